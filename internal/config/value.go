package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/BurntSushi/toml"
)

// A value is what the file has at one key, if anything. A getter that meets a bad value reports it and
// returns the default, so that one run finds every problem. Only a key's first problem is kept.
type value struct {
	doc  *document
	path string // as in http.tokens[2].name
	kind string // what all keys like it share, as in http.tokens.name
	raw  any    // nil if the key is not set
}

// key declares a key of this table, and returns its value. Nothing else makes a key known; see [survey].
func (v value) key(name string) value {
	if !slices.Contains(v.doc.keys[v.kind], name) {
		v.doc.keys[v.kind] = append(v.doc.keys[v.kind], name)
	}
	return v.child(name)
}

func (v value) child(name string) value {
	values, _ := v.raw.(map[string]any)
	return value{v.doc, join(v.path, toml.Key{name}.String()), join(v.kind, name), values[name]}
}

// names lists the keys that the file has in this table.
func (v value) names() []string {
	if v.doc.surveying {
		return []string{"ID"}
	}
	values, _ := v.raw.(map[string]any)
	return slices.Sorted(maps.Keys(values))
}

// set reports whether the file has the key, well or badly.
func (v value) set() bool { return v.raw != nil || v.bad() || v.doc.surveying }
func (v value) bad() bool { return v.doc.faulty[v.path] }

func (v value) fail(format string, args ...any) { v.doc.report(v.path, fmt.Sprintf(format, args...)) }

func (v value) failIf(wrong bool, format string, args ...any) bool {
	if wrong {
		v.fail(format, args...)
	}
	return wrong
}

func (v value) failOn(err error) bool { return v.failIf(err != nil, "%v", err) }

func (v value) need(hint string) value {
	v.failIf(!v.set(), missing+"%s", hint)
	return v
}

// needSome asks for a list with at least one entry.
func (v value) needSome(hint string) value {
	list, isList := v.raw.([]any)
	v.failIf(isList && len(list) == 0, "is empty; %s", hint)
	return v.need(hint)
}

var typeNames = map[string]string{
	"string": "text", "int64": "a number", "float64": "a decimal number", "bool": "true or false", "time.Time": "a date or time",
	"[]interface {}": "a list", "map[string]interface {}": "a table", "[]map[string]interface {}": "a list of tables",
}

func get[T any](v value, want string) (T, bool) {
	typed, ok := v.raw.(T)
	v.failIf(v.raw != nil && !ok, "is %s; write %s", typeNames[fmt.Sprintf("%T", v.raw)], want)
	return typed, ok
}

// table opens a table whose keys are all declared. An absent one reads as an empty one.
func (v value) table() value {
	get[map[string]any](v, "a table, ["+v.path+"]")
	v.doc.tables = append(v.doc.tables, v)
	return v
}

// optional reads a table whose absence turns a feature off.
func optional[T any](v value, read func(value) *T) *T {
	if !v.set() {
		return nil
	}
	return read(v.table())
}

// tables opens a list of tables, written as [[key]] or inline.
func (v value) tables() []value {
	v.doc.lists[v.kind] = true
	if headed, ok := v.raw.([]map[string]any); ok || v.doc.surveying {
		inline := make([]any, max(len(headed), 1))
		for i, entry := range headed {
			inline[i] = entry
		}
		v.raw = inline
	}
	tables := entries[map[string]any](v, "each entry under its own [["+v.path+"]]")
	v.doc.tables = append(v.doc.tables, tables...)
	return tables
}

// entries gives each entry of a list a value of its own, so that each bad one gets its message.
func entries[T any](v value, want string) (list []value) {
	items, _ := get[[]any](v, want)
	for i, item := range items {
		_, ok := item.(T)
		if v.failIf(!ok && !v.doc.surveying, "entry %d is %s; write %s", i+1, typeNames[fmt.Sprintf("%T", item)], want) {
			return nil
		}
		list = append(list, value{v.doc, fmt.Sprintf("%s[%d]", v.path, i+1), v.kind, item})
	}
	return list
}

// listOf reads a list of texts, and leaves out those that parse refuses.
func listOf[T any](v value, parse func(string) (T, error)) (list []T) {
	for _, entry := range entries[string](v, `a list such as ["a", "b"]`) {
		text, _ := entry.raw.(string)
		if parsed, err := parse(text); !entry.failOn(err) {
			list = append(list, parsed)
		}
	}
	return list
}

func (v value) text(fallback string) string {
	text, ok := get[string](v, "text in quotes")
	if !ok || v.failIf(strings.TrimSpace(text) == "", "is empty; give it a value") ||
		v.failIf(strings.ContainsFunc(text, unicode.IsControl), "holds a line break or control character; write it on one line") {
		return fallback
	}
	return text
}

// choice returns one of the options, whatever its case in the file. The first is the default.
func choice[T ~string](v value, options ...T) T {
	chosen, names := T(strings.ToLower(v.text(string(options[0])))), strings.Trim(fmt.Sprint(options), "[]")
	v.failIf(!slices.Contains(options, chosen), "is not a known value; use one of %s", strings.ReplaceAll(names, " ", ", "))
	return chosen
}

func (v value) flag(fallback bool) bool {
	if flag, ok := get[bool](v, "true or false, without quotes"); ok {
		return flag
	}
	return fallback
}

// allows is a flag that lifts a check. A bad one lifts it too, so that one mistake gets one message.
func (v value) allows() bool { return v.flag(false) || v.bad() }

func (v value) number(fallback, least, most int) int {
	n, ok := get[int64](v, "a whole number, without quotes")
	if !ok || v.failIf(n < int64(least) || n > int64(most), "is out of range; use %d to %d", least, most) {
		return fallback
	}
	return int(n)
}
