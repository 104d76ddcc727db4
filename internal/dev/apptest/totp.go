package apptest

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/radius"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

const totpConfig = `libdir = /usr/lib/freeradius
confdir = .
logdir = .
run_dir = .
hostname_lookups = no
proxy_requests = no
security {
	reject_delay = 0
}
modules {
	always reject {
		rcode = reject
	}
	expr {
	}
	$INCLUDE mods
}
$INCLUDE sites
`

// TOTP is a FreeRADIUS that checks one-time codes alone.
type TOTP struct {
	*App
	Config radius.Config
}

// StartTOTP runs the recipe in deploy/recipes/freeradius-code, with a seed for each user.
func StartTOTP(t testing.TB, users ...string) *TOTP {
	t.Helper()
	program, address := daemontest.Need(t, "freeradius", "freeradius"), freeUDPAddr(t)
	files := map[string]string{"radiusd.conf": totpConfig, "factorlock-secret": "secret = " + radiusSecret + "\n", "factorlock-seeds": ""}
	for _, part := range []string{"mods", "sites"} {
		text, err := os.ReadFile(inRepository(t, "deploy/recipes/freeradius-code/"+part+"-enabled/factorlock-code"))
		daemontest.Must(t, err)
		files[part] = strings.Replace(string(text), "port = 18121", fmt.Sprint("port = ", address.Port), 1)
	}
	for _, user := range users {
		files["factorlock-seeds"] += user + ":" + base32.StdEncoding.EncodeToString(seedOf(user)) + "\n"
	}
	app := start(t, tied.Command(program, "-X", "-d", "."), files, func(a *App) bool {
		return strings.Contains(a.Log(), "Ready to process requests")
	})
	return &TOTP{app, radius.Config{Server: address.String(), Secret: radiusSecret, Timeout: 10 * time.Second}}
}

// Table returns the config of a method that this server checks.
func (s *TOTP) Table(method string) string {
	return fmt.Sprintf("[methods.%s]\ncheck = 'radius'\nradius = { server = '%s', secret = '%s', timeout = '%s' }\n", method, s.Config.Server, s.Config.Secret, s.Config.Timeout)
}

func seedOf(user string) []byte {
	seed := sha1.Sum([]byte(user))
	return seed[:]
}

// Code returns what the user's app shows, once that has four seconds left. The server takes each code once, so a user
// passes once in 30 seconds.
func (s *TOTP) Code(user string) string {
	const step, margin = 30 * time.Second, 4 * time.Second
	if left := time.Until(time.Now().Truncate(step).Add(step)); left < margin {
		time.Sleep(left + 50*time.Millisecond)
	}
	mac := hmac.New(sha1.New, seedOf(user))
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()/30)))
	sum := mac.Sum(nil)
	return fmt.Sprintf("%06d", binary.BigEndian.Uint32(sum[sum[19]&15:])&0x7fffffff%1_000_000)
}
