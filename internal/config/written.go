package config

import (
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

// Written returns a test for whether the file itself has a key, such as "smart.spray.window". Method IDs ignore case.
func (c *Config) Written() func(key string) bool {
	meta, _ := toml.Decode(c.text, new(map[string]any))
	return func(key string) bool {
		return slices.ContainsFunc(meta.Keys(), func(has toml.Key) bool { return strings.EqualFold(strings.Join(has, "."), key) })
	}
}

// ChoosesEvents is false for a webhook that takes the usual ones.
func (w Webhook) ChoosesEvents() bool { return !slices.Equal(w.Events, usualEvents) }
