package object

import (
	"slices"
	"strings"
)

// Order names a method's parameters, and after a semicolon its results: "credit,fee;net". They
// travel by position, so a change of their order shows nowhere else. A method with one of each at most has none.
type Order string

// OrderOf returns the order of those names. A result without a name has an empty one.
func OrderOf(params, results []string) Order {
	if len(params) < 2 && (len(results) < 2 || strings.Join(results, "") == "") {
		return ""
	}
	return Order(strings.Join(params, ",") + ";" + strings.Join(results, ","))
}

// Moved returns a name that has another position in other, or "". One that is only in one of them was renamed.
func (o Order) Moved(other Order) string {
	if o == other || o == "" || other == "" {
		return ""
	}
	params, results, _ := strings.Cut(string(o), ";")
	otherParams, otherResults, _ := strings.Cut(string(other), ";")
	for _, lists := range [...][2]string{{params, otherParams}, {results, otherResults}} {
		theirs := strings.Split(lists[1], ",")
		for i, name := range strings.Split(lists[0], ",") {
			if at := slices.Index(theirs, name); name != "" && at >= 0 && at != i {
				return name
			}
		}
	}
	return ""
}
