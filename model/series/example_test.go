package series_test

import (
	"errors"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"github.com/assim/assim/model/series"
)

func Example() {
	const file = `Gauge at the weir
Date;Level
28.02.2024;1,5
29.02.2024;
01.03.2024;2,5
03.03.2024;1,5
`
	s, err := series.ReadCSV(strings.NewReader(file), nil)
	if err != nil {
		log.Fatal(err)
	}
	spline, err := series.NewSpline(s)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("day 1 after %s: %.2f\n", s.Origin.Format(time.DateOnly), spline.At(nil, 1))
	if err := series.WriteCSV(os.Stdout, s); err != nil {
		log.Fatal(err)
	}
	// Output:
	// day 1 after 2024-02-28: [2.25]
	// t,Level
	// 0,1.5
	// 1,
	// 2,2.5
	// 4,1.5
}

func ExampleParseError() {
	const file = "date,x\n01/02/2024,5\n01/03/2024,6\n"
	_, err := series.ReadCSV(strings.NewReader(file), nil)
	if fault, ok := errors.AsType[*series.ParseError](err); ok {
		fmt.Println(fault.Line, fault.Column, fault.Setting)
	}

	s, err := series.ReadCSV(strings.NewReader(file), &series.CSVSettings{TimeFormat: series.DayMonthYear})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(s.Times)
	// Output:
	// 2 1 TimeFormat
	// [0 29]
}

func ExampleReadTable() {
	const file = `subject,hours,analyte,level
A,2,drug,7.5
A,1,drug,9.1
A,1,metabolite,.
B,1,metabolite,0.4
`
	table, err := series.ReadTable(strings.NewReader(file), &series.TableSettings{
		Experiment: "subject", Key: "analyte", Value: "level",
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(table.Names)
	for k, t := range table.Times {
		fmt.Println(table.Experiments[k], t, table.Values.RawRowView(k))
	}
	// Output:
	// [drug metabolite]
	// A 2 [7.5 NaN]
	// A 1 [9.1 NaN]
	// A 1 [NaN NaN]
	// B 1 [NaN 0.4]
}
