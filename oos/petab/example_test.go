package petab_test

import (
	"context"
	"fmt"
	"log"

	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/petab"
)

// A protein is at rest in fed cells, and decays once they starve. The data were computed with k = 0.5 and gain = 3.
func Example() {
	problem, err := petab.Read("testdata/decay/problem.yaml", nil)
	if err != nil {
		log.Fatal(err)
	}
	result, err := oos.Assimilate(context.Background(), problem.Study, &oos.StudySettings{Quick: true})
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range result.Params {
		fmt.Printf("%s = %.2f\n", p.Name, p.Value)
	}
	// Output:
	// k = 0.50
	// gain = 3.00
}
