package engine

// IsLargeAndLinear reports whether a large study has linear equations and model error.
// Its likelihood then needs no path to start from, so the starts that seek one are dear and seldom of use.
func (l *Layout) IsLargeAndLinear() bool {
	return l.IsLarge() && len(l.Inexact) > 0 && l.Study.Proportions == nil && l.Study.LinearForm(l.Study.Field) != nil
}
