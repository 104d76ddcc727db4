// Package plural words an amount for people.
package plural

import "strconv"

// Count gives "1 hour" or "2 hours".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
