package nudging

// Skip returns the number of rows in the transient, which the scores leave out.
func (p *Problem) Skip() int {
	if p == nil {
		return 0
	}
	return p.skip
}
