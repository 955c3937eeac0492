// Package sbml imports models in the Systems Biology Markup Language, levels 2 and 3. See docs/sbml.md.
package sbml

import (
	"io"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/sbml"
)

// StudyText reads a model, and returns it as the text of an ordinary study, to be simulated or edited and fitted.
// The equations are exact, and each species, compartment, parameter and reaction is observed under its id.
//
// Algebraic rules, delays, fast reactions and packages such as comp give assim.ErrUnsupported, a damaged model
// assim.ErrInput, and one that is too large assim.ErrLimit. It reads nothing but r.
func StudyText(r io.Reader) (string, error) {
	if valid.Nil(r) {
		return "", fault.Input("the reader is nil; give the SBML file")
	}
	model, err := sbml.Read(r)
	if err != nil {
		return "", err
	}
	return model.Study()
}
