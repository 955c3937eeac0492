package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/assim/assim/model/sbml"
	"github.com/assim/assim/oos"
)

// isXML reports whether a file begins with a tag, which no study or saved fit does.
func isXML(file *bufio.Reader) bool {
	head, _ := file.Peek(file.Size())
	// These bytes are spaces, and the byte order marks and the padding of UTF-8 and UTF-16.
	for len(head) > 0 && bytes.IndexByte([]byte(" \t\r\n\xef\xbb\xbf\xff\xfe\x00"), head[0]) >= 0 {
		head = head[1:]
	}
	return len(head) > 0 && head[0] == '<'
}

// readModel reads a saved fit, a study or an SBML model.
func readModel(r io.Reader) (*oos.Fitted, error) {
	file := bufio.NewReader(r)
	if !isXML(file) {
		return oos.ReadFitted(file, nil)
	}
	text, err := sbml.StudyText(file)
	if err != nil {
		return nil, err
	}
	fitted, err := oos.ReadFitted(strings.NewReader(text), nil)
	if err != nil {
		return nil, fmt.Errorf("in the model's text, which -study prints: %w", err)
	}
	return fitted, nil
}

// printStudy prints an SBML model as the text of a study.
func printStudy(r io.Reader, stdout io.Writer) error {
	file := bufio.NewReader(r)
	if !isXML(file) {
		return errors.New("-study prints an SBML model as a study, and this is not XML; give the model's .xml file")
	}
	text, err := sbml.StudyText(file)
	if err != nil {
		return err
	}
	_, err = io.WriteString(stdout, text)
	return err
}
