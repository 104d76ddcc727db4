package spray

import (
	"bytes"
	"encoding/json"
	"strings"
)

// Without returns an entry of the log without its notes about a user. Blocks stay.
func (w *Watcher) Without(user User, entry []byte) (rest []byte) {
	byID, byName := w.nameOf(Try{Name: user.ID}), w.nameOf(Try{Name: "name " + strings.ToLower(user.Name)})
	for line := range bytes.Lines(entry) {
		var n note
		if json.Unmarshal(line, &n) != nil || n.Name != byID && n.Name != byName && n.User.ID != user.ID && n.Pass.User.ID != user.ID {
			rest = append(rest, line...)
		}
	}
	return rest
}
