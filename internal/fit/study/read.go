package study

import "io"

// Read makes a study from its text and its table. Package oos holds the checks and sets it,
// so that this module's measurements can reach the form that the fit reads while users cannot.
var Read func(text, table io.Reader) (*Study, error)
