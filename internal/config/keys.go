package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// schema lists the keys of each kind of table. The keys of [methods] are the operator's own.
var schema = map[string][]string{
	"": {"directory", "store", "policy", "methods", "unlock", "http", "metrics", "audit", "proxy", "console"},
	"directory": {
		"urls", "bind_dn", "bind_password", "bind_password_file", "base_dn", "password_method", "user_filter",
		"start_tls", "ca_file", "timeout", "failback_delay", "allow_plaintext",
	},
	"store": {"mode", "fallback", "attribute", "path", "postgres_url", "postgres_url_file"},
	"policy": {
		"max_failures", "max_consecutive", "lock_duration", "failure_window", "backoff",
		"attempt_timeout", "flow_timeout", "wait_timeout", "enforce",
	},
	"policy.backoff": {"base", "factor", "max"},
	"methods.ID":     {"max_failures", "max_consecutive", "lock_duration", "failure_window", "backoff"},
	"unlock":         {"require", "reset", "max_unlocks"},
	"http":           {"listen", "tls_cert", "tls_key", "allow_plaintext", "tokens"},
	"http.tokens":    {"name", "role", "secret", "secret_file"},
	"metrics":        {"listen"},
	"audit":          {"path"},
	"proxy": {
		"listen", "listen_tls", "tls_cert", "tls_key", "allow_plaintext",
		"failure_delay", "exempt", "max_connections", "idle_timeout",
	},
	"console": {"admin_group", "key", "key_file", "session_timeout"},
}

// homes returns the kinds of table that have the key.
func homes(key string) []string {
	var kinds []string
	for kind, keys := range schema {
		if slices.Contains(keys, key) {
			kinds = append(kinds, kind)
		}
	}
	slices.Sort(kinds)
	return kinds
}

func isKey(key string) bool { return len(homes(key)) > 0 }

func (t table) rejectUnknown(kind string) {
	for _, key := range slices.Sorted(maps.Keys(t.values)) {
		if !slices.Contains(schema[kind], key) {
			t.fail(key, "%s", t.explainUnknown(kind, key))
		}
	}
}

func (t table) explainUnknown(kind, key string) string {
	if kind == "methods.ID" && slices.Contains(schema["policy"], key) {
		return "applies to the whole policy only; move it under [policy]"
	}
	what := "unknown key"
	switch t.values[key].(type) {
	case map[string]any, []map[string]any:
		what = "unknown table"
	}
	meant := key
	if !isKey(key) {
		if meant = nearest(key, schema[kind]); meant != "" {
			t.doc.misspelt[t.key(meant)] = true
			return fmt.Sprintf("%s; did you mean %s?", what, meant)
		}
		meant = nearest(key, slices.Concat(slices.Collect(maps.Values(schema))...))
	}
	if meant == "" {
		return fmt.Sprintf("%s; remove it, or use one of %s", what, strings.Join(schema[kind], ", "))
	}
	var places []string
	for _, home := range homes(meant) {
		t.doc.misspelt[join(home, meant)] = true
		switch home {
		case "":
			return fmt.Sprintf("%s here; start a table of its own with [%s]", what, meant)
		case "http.tokens":
			places = append(places, "[["+home+"]]")
		default:
			places = append(places, "["+home+"]")
		}
	}
	return fmt.Sprintf("%s here; %s belongs under %s", what, meant, strings.Join(places, " or "))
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
