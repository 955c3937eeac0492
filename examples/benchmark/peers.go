package main

import (
	"context"
	"embed"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
)

//go:embed peers/*.py peers/*.c
var ownPeers embed.FS

// findPeers settles the folder of the peers and the Python that runs them. The folder is
// left empty if only the library is to be timed.
func (b *bench) findPeers(ctx context.Context) error {
	if b.alone {
		b.peers = ""
		return nil
	}
	if b.python == "" {
		// A version manager's Python often hides the system's, which has the packages.
		for _, python := range []string{"python3", "/usr/bin/python3"} {
			if b.python == "" && exec.CommandContext(ctx, python, "-c", "import scipy").Run() == nil {
				b.python = python
			}
		}
	}
	switch {
	case b.peers != "" && b.python == "":
		return errors.New("no python3 has SciPy; install it, or name one with -python")
	case b.python == "":
		b.printf("No python3 has SciPy, so only the library is timed. Install it, or name one with -python.\n")
	case b.peers == "":
		b.peers = filepath.Join(b.folder, "peers")
		return os.CopyFS(b.folder, ownPeers)
	}
	return nil
}
