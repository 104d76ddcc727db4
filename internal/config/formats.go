package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// maxDuration leaves room to add any duration to the present without overflow.
const maxDuration = 36500 * 24 * time.Hour

var (
	durationPart    = regexp.MustCompile(`(\d+(?:\.\d+)?)(ms|us|ns|[dhms])`)
	durationPattern = regexp.MustCompile(`^(?:` + durationPart.String() + `)+$`)
	bareNumber      = regexp.MustCompile(`^[\d.]+$`)
	attributeType   = regexp.MustCompile(`^(?:[A-Za-z][A-Za-z0-9-]*|\d+(?:\.\d+)+)$`)
)

// ParseDuration is time.ParseDuration with days and without signs.
func ParseDuration(text string) (total time.Duration, err error) {
	if !durationPattern.MatchString(text) {
		return 0, errors.New(`is not a duration; use the units ms, s, m, h and d, as in "30m" or "1d12h"`)
	}
	for _, part := range durationPart.FindAllStringSubmatch(text, -1) {
		unit, times := part[2], time.Duration(1)
		if unit == "d" {
			unit, times = "h", 24
		}
		d, err := time.ParseDuration(part[1] + unit)
		if err != nil || d > (maxDuration-total)/times {
			return 0, errors.New(`is too long; use at most "36500d"`)
		}
		total += time.Duration(int64(d) * int64(times))
	}
	return total, nil
}

// duration allows zero.
func (v value) duration(fallback time.Duration) time.Duration {
	switch v.raw.(type) {
	case int64, float64:
		v.raw = "0" // as good as any other bare number
	}
	text, ok := get[string](v, `a duration such as "30m"`)
	v.failIf(bareNumber.MatchString(text), `has no unit; write a duration such as "30s", "30m", "12h" or "7d"`)
	v.failIf(strings.HasPrefix(text, "-"), "is negative; remove the sign")
	if d, err := ParseDuration(text); ok && !v.failOn(err) {
		return d
	}
	return fallback
}

func (v value) timeout(fallback time.Duration) time.Duration {
	d := v.duration(fallback)
	v.failIf(d == 0, "is zero, and can't be turned off; give it a length, or remove it for the default")
	return d
}

// factor is a number of 1 or more, whole or not.
func (v value) factor(fallback float64) float64 {
	if whole, ok := v.raw.(int64); ok {
		v.raw = float64(whole)
	}
	f, ok := get[float64](v, "a number, without quotes")
	if !ok || v.failIf(!(f >= 1) || math.IsInf(f, 0), "is out of range; use a finite number of 1 or more") {
		return fallback
	}
	return f
}

// isDN is stricter than the parser, which takes an empty DN, empty values and any text as a type.
func isDN(text string) bool {
	dn, err := ldap.ParseDN(text)
	if err != nil {
		return false
	}
	for _, rdn := range dn.RDNs {
		for _, part := range rdn.Attributes {
			if !attributeType.MatchString(part.Type) || part.Value == "" {
				return false
			}
		}
	}
	return len(dn.RDNs) > 0
}

const notDN = "is not a DN; write it like %q"

func (v value) dn(example string) string {
	dn := v.text("")
	v.failIf(dn != "" && !isDN(dn), notDN, example)
	return dn
}

func (v value) neededDN(example string) string {
	return v.need(`add a DN such as "` + example + `"`).dn(example)
}

func (v value) dns(example string) []string {
	return listOf(v, func(dn string) (string, error) {
		if !isDN(dn) {
			return "", fmt.Errorf(notDN, example)
		}
		return dn, nil
	})
}
