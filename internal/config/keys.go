package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// schema lists the keys of each kind of table, and listKinds has the kinds that are written as [[kind]].
var schema, listKinds = survey()

// survey reads a file in which every key counts as set and none has a value, and notes what is asked for.
// So a reader must declare its keys whatever the values of the others.
func survey() (keys map[string][]string, lists map[string]bool) {
	doc := newDocument("", "")
	doc.surveying = true
	read(value{doc: doc})
	return doc.keys, doc.lists
}

// homes returns the kinds of table that have the key.
func homes(key string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(schema)), func(kind string) bool { return !slices.Contains(schema[kind], key) })
}

func isKey(key string) bool { return len(homes(key)) > 0 }

func (d *document) rejectUnknown() {
	for _, t := range d.tables {
		for _, key := range t.names() {
			if !slices.Contains(schema[t.kind], key) {
				t.child(key).fail("%s", explainUnknown(t, key))
			}
		}
	}
}

func explainUnknown(t value, key string) string {
	if t.kind == "methods.ID" && slices.Contains(schema["policy"], key) {
		return "applies to the whole policy only; move it under [policy]"
	}
	what := "unknown key"
	switch t.child(key).raw.(type) {
	case map[string]any, []map[string]any:
		what = "unknown table"
	}
	// A key of another table is taken as that, unless it is a letter away from one of this table (url, urls),
	// or near one that this table misses (password, bind_password).
	if meant := nearest(key, schema[t.kind]); meant != "" && (!isKey(key) || distance(key, meant) == 1 || t.child(meant).bad() && t.child(meant).raw == nil) {
		t.doc.excuse(t.child(meant).path)
		return fmt.Sprintf("%s; did you mean %s?", what, meant)
	}
	meant := nearest(key, slices.Concat(slices.Collect(maps.Values(schema))...))
	if meant == "" {
		return fmt.Sprintf("%s; remove it, or use one of %s", what, strings.Join(schema[t.kind], ", "))
	}
	var places []string
	for _, home := range homes(meant) {
		t.doc.excuse(join(home, meant))
		if home == "" {
			return fmt.Sprintf("%s here; start a table of its own with %s", what, header(meant))
		}
		places = append(places, header(home))
	}
	return fmt.Sprintf("%s here; %s belongs under %s", what, meant, strings.Join(places, " or "))
}

func header(kind string) string {
	if listKinds[kind] {
		return "[[" + kind + "]]"
	}
	return "[" + kind + "]"
}

// nearest returns the candidate that word most likely stands for, or "" if none is close.
func nearest(word string, candidates []string) string {
	word = strings.ToLower(fmt.Sprintf("%.64s", word))
	best, least := "", len(word)+1
	for _, candidate := range slices.Sorted(slices.Values(candidates)) {
		lower := strings.ToLower(candidate)
		d := distance(word, lower)
		near := d <= max(len(lower)/3, min(2, len(lower)/2)) || len(word) >= 3 && strings.Contains(lower, word)
		if near && (best == "" || d < least) {
			best, least = candidate, d
		}
	}
	return best
}

// distance counts the insertions, deletions and substitutions between two words.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
