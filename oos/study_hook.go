package oos

import (
	"io"

	"github.com/assim/assim/internal/fit/study"
)

func init() {
	study.Read = func(text, table io.Reader) (*study.Study, error) {
		s, err := ReadStudy(text, table)
		if err != nil {
			return nil, err
		}
		return s.compile()
	}
}
