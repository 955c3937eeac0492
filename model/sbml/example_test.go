package sbml_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/assim/assim/model/sbml"
)

func ExampleStudyText() {
	const file = `<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="decay">
    <listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
    <listOfSpecies><species id="A" name="Drug" compartment="cell" initialConcentration="5"/></listOfSpecies>
    <listOfParameters><parameter id="k" value="0.3"/></listOfParameters>
    <listOfReactions>
      <reaction id="loss" name="Elimination">
        <listOfReactants><speciesReference species="A"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k</ci><ci>A</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>`
	text, err := sbml.StudyText(strings.NewReader(file))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(text) // which oos.ReadStudy and oos.ReadFitted take
	// Output:
	// # From the SBML model decay
	//
	// # Constants
	// cell = 2
	// k = 0.3
	//
	// # Rates of the reactions, in amount per time
	// loss = cell*k*A  # Elimination
	//
	// # Equations
	// A' = -loss/cell  # Drug
	//
	// # Starts
	// A(0) = 5
	//
	// exact all
	// missing "INF", "-INF"
	//
	// # To fit, keep the columns that were measured, and write estimate before a constant
	// observe A = A
	// observe cell = cell
	// observe k = k
	// observe loss = loss
}
