package deep

// maxNesting is how many levels a walk keeps on the stack.
const maxNesting = 1000

// A Descent lets a recursive walk go to any depth on a bounded stack, since Go
// cannot recover from an overflow. What lies too deep is put off until the
// outermost level is left. A step reports whether the walk should go on.
type Descent struct {
	depth     int
	postponed []func() bool
}

// Enter reports whether there is room for another level. If so, the caller takes
// its step and calls Leave. Otherwise it calls Postpone.
func (d *Descent) Enter() bool {
	if d.depth >= maxNesting {
		return false
	}
	d.depth++
	return true
}

// Postpone keeps step for later, and returns true: the outermost Leave has the real answer.
func (d *Descent) Postpone(step func() bool) bool {
	d.postponed = append(d.postponed, step)
	return true
}

// Leave ends a level whose step gave ok. The outermost takes the postponed steps
// while all give true, and reports whether they did.
func (d *Descent) Leave(ok bool) bool {
	for d.depth == 1 && len(d.postponed) > 0 {
		last := len(d.postponed) - 1
		step := d.postponed[last]
		d.postponed = d.postponed[:last]
		ok = ok && step()
	}
	d.depth--
	return ok
}
