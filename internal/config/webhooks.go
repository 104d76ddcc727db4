package config

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

var (
	// usualEvents never grows: a receiver that lists none would get a type that it has never seen.
	usualEvents   = []string{"lock", "unlock", "block", "sprayed_password_used"}
	webhookEvents = slices.Concat(usualEvents, []string{"guesses_per_month", "password_known", "allow", "directory_lock", "wait"})
)

func readWebhooks(v value) (hooks []Webhook) {
	for _, t := range v.tables() {
		address := t.key("url").need(`add where to send events, as in "https://hooks.example.test/factorlock"`)
		key, events, format, caFile := t.secret("secret"), t.key("events"), t.key("format"), t.key("ca_file")
		hook := Webhook{URL: webhookURL(address), Events: eventList(events), Chat: choice(format, "json", "chat") == "chat"}
		// A chat service checks no signature: its URL is the secret.
		if !hook.Chat && !format.bad() {
			key.needed()
		}
		caFile.failIf(caFile.set() && strings.HasPrefix(strings.ToLower(hook.URL), "http:"), "has no use with an http:// url; use https://, or remove it")
		hook.Secret, hook.RootCAs = webhookSecret(key), caFile.authorities()
		hooks = append(hooks, hook)
	}
	return hooks
}

func webhookURL(v value) string {
	text := v.text("")
	u, err := url.Parse(text)
	switch {
	case text == "":
	case err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" || strings.Contains(text, " "):
		v.fail("is not a web address; write https://HOST/PATH")
	case u.Port() != "" && !isPort(u.Port()):
		v.failOn(errPort)
	case u.User != nil:
		v.fail("holds a user or password; remove it, and have the receiver check the signature instead")
	case u.Scheme == "http" && !IsLoopback(u.Hostname()):
		v.fail("would send names and addresses unencrypted; use https://")
	}
	return text
}

// webhookSecret decodes a secret as Standard Webhooks spells it.
func webhookSecret(s secret) []byte {
	encoded, marked := strings.CutPrefix(s.content, "whsec_")
	key, err := base64.StdEncoding.DecodeString(encoded)
	s.failIf(s.content != "" && (!marked || err != nil || len(key) < 24 || len(key) > 64),
		`is not whsec_ and then 24 to 64 bytes in base64; make one with: echo "whsec_$(openssl rand -base64 32)"`)
	return key
}

func eventList(v value) []string {
	if !v.set() {
		return slices.Clone(usualEvents)
	}
	return listOf(v.needSome("list the events to send, or remove the key to send the usual ones"), func(name string) (string, error) {
		if name = strings.ToLower(name); slices.Contains(webhookEvents, name) {
			return name, nil
		}
		return "", fmt.Errorf("is not an event; use one of %s", strings.Join(webhookEvents, ", "))
	})
}
