package config

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/BurntSushi/toml"
)

// A table reads typed values. A getter that meets a bad value reports it and returns the default,
// so that one run finds every problem. An absent table reads as an empty one.
type table struct {
	doc    *document
	path   string
	values map[string]any
}

func (t table) key(name string) string { return join(t.path, toml.Key{name}.String()) }

// has reports whether the file sets the key, well or badly.
func (t table) has(key string) bool {
	_, set := t.values[key]
	return set || t.bad(key)
}

func (t table) bad(key string) bool { return t.doc.faulty[t.key(key)] }

func (t table) fail(key, format string, args ...any) {
	t.doc.report(t.key(key), fmt.Sprintf(format, args...))
}

// need reports the key as missing unless it is set.
func (t table) need(key, hint string) {
	for k := t.key(key); k != ""; k = parent(k) {
		if t.doc.misspelt[k] || t.doc.misspelt[k+"_file"] {
			return
		}
	}
	if !t.has(key) {
		t.fail(key, "missing; %s", hint)
	}
}

func get[T any](t table, key, want string) (T, bool) {
	raw, set := t.values[key]
	value, ok := raw.(T)
	if set && !ok {
		t.fail(key, "is %s; write %s", typeName(raw), want)
	}
	return value, ok
}

func typeName(value any) string {
	switch value.(type) {
	case string:
		return "text"
	case int64:
		return "a number"
	case float64:
		return "a decimal number"
	case bool:
		return "true or false"
	case []any:
		return "a list"
	case map[string]any:
		return "a table"
	case []map[string]any:
		return "a list of tables"
	}
	return "a date or time"
}

// sub opens the table under key, and checks its keys against those of its kind in the schema.
func (t table) sub(key, kind string) table {
	values, _ := get[map[string]any](t, key, "a table, ["+t.key(key)+"]")
	sub := table{t.doc, t.key(key), values}
	if _, fixed := schema[kind]; fixed {
		sub.rejectUnknown(kind)
	}
	return sub
}

func (t table) section(name string) table { return t.sub(name, name) }

// subs opens a list of tables, written as [[key]] or inline.
func (t table) subs(key string) []table {
	want := "each entry under its own [[" + t.key(key) + "]]"
	list, ok := t.values[key].([]map[string]any)
	if !ok {
		list = listOf[map[string]any](t, key, want)
	}
	tables := make([]table, len(list))
	for i, values := range list {
		tables[i] = table{t.doc, fmt.Sprintf("%s[%d]", t.key(key), i+1), values}
		tables[i].rejectUnknown(t.key(key))
	}
	return tables
}

func listOf[T any](t table, key, want string) []T {
	items, _ := get[[]any](t, key, want)
	var list []T
	for i, item := range items {
		value, ok := item.(T)
		if !ok {
			t.fail(key, "entry %d is %s; write %s", i+1, typeName(item), want)
			return nil
		}
		list = append(list, value)
	}
	return list
}

func (t table) texts(key string) []string { return listOf[string](t, key, `a list such as ["a", "b"]`) }

func (t table) text(key, fallback string) string {
	value, ok := get[string](t, key, "text in quotes")
	switch {
	case !ok:
	case strings.TrimSpace(value) == "":
		t.fail(key, "is empty; give it a value")
	case strings.ContainsFunc(value, unicode.IsControl):
		t.fail(key, "holds a line break or control character; write it on one line")
	default:
		return value
	}
	return fallback
}

// choice returns one of the options, whatever its case in the file.
func (t table) choice(key, fallback string, options ...string) string {
	value := strings.ToLower(t.text(key, fallback))
	if value != fallback && !slices.Contains(options, value) {
		t.fail(key, "is not a known value; use one of %s", strings.Join(options, ", "))
		return fallback
	}
	return value
}

func (t table) flag(key string, fallback bool) bool {
	if value, ok := get[bool](t, key, "true or false, without quotes"); ok {
		return value
	}
	return fallback
}

func (t table) number(key string, fallback, least, most int) int {
	value, ok := get[int64](t, key, "a whole number, without quotes")
	if !ok {
		return fallback
	}
	if value < int64(least) || value > int64(most) {
		t.fail(key, "is out of range; use %d to %d", least, most)
		return fallback
	}
	return int(value)
}

// failEntry reports one entry of a list, so that each bad one gets its message.
func (t table) failEntry(key string, index int, format string, args ...any) {
	t.doc.report(fmt.Sprintf("%s[%d]", t.key(key), index+1), fmt.Sprintf(format, args...))
}
