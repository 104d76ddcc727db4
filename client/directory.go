package client

import (
	"context"
	"io"
	"net/http"
	"time"
)

// MaxImportSize is the most that one call of [Client.ImportDirectoryEvents] takes, in bytes.
const MaxImportSize = 4 << 20

// ImportDirectoryEvents sends whole events of a domain controller's log: Windows' XML, or the JSON of Winlogbeat, NXLog or Samba.
// An event that is sent again counts once. It needs the role feed or admin, and gives [CodeUnsupported] without a
// journal, or on a directory other than Active Directory.
func (c *Client) ImportDirectoryEvents(ctx context.Context, log io.Reader) (Imported, error) {
	return send[Imported](ctx, c, http.MethodPost, "/v1/directory-events", "text/plain", log)
}

// Imported says what became of each event.
type Imported struct {
	Stored     int `json:"stored"`
	Duplicates int `json:"duplicates"`
	// Other events say nothing about a lockout.
	Other int `json:"other"`
	// Untimely ones are older than the journal keeps, or over an hour ahead. Flooded ones came past its limit for their hour.
	Untimely int `json:"untimely"`
	Flooded  int `json:"flooded"`
	// Bad ones can't be read. Errors names the first 20.
	Bad    int      `json:"bad"`
	Errors []string `json:"errors,omitempty"`
}

// DirectoryServer is one domain controller's own count for a user.
type DirectoryServer struct {
	URL string `json:"url"`
	// Failures is nil if Error says why it is not known.
	Failures    *int      `json:"failures"`
	LastFailure time.Time `json:"last_failure,omitzero"`
	Error       string    `json:"error,omitempty"`
}

// DirectorySource is a device whose failures on a user the domain controllers have logged.
type DirectorySource struct {
	// Source is an address, or with Claimed whatever name the client gave. It is empty where the log has neither.
	Source  string `json:"source"`
	Claimed bool   `json:"claimed,omitempty"`
	// Protocol is "kerberos", "ntlm", "ldap" or "logon". It is empty, and Count 0, for a source that only a lock names.
	Protocol string    `json:"protocol"`
	Count    int       `json:"count"`
	Last     time.Time `json:"last"`
	// Controller marks a domain controller, which most likely passed the password on.
	Controller bool `json:"controller,omitempty"`
	// Workstation is the name that the client at an address gave. Process is the program, where Windows names it.
	Workstation string `json:"workstation,omitempty"`
	Process     string `json:"process,omitempty"`
}

// DirectoryLock is a user whom the directory's own lockout locked Count times for one source.
type DirectoryLock struct {
	User string `json:"user"`
	DN   string `json:"dn"`
	// DirectorySource has the time of its last lock as Last. It names none for factorlock's own binds.
	DirectorySource
}

// DirectoryFailure is a source's failures on one user. Windows can log one try twice, and Count then has both.
type DirectoryFailure struct {
	User string `json:"user"`
	DN   string `json:"dn"`
	DirectorySource
}

// DirectoryAttacker is a source that has failed on ten names or more at the domain controllers.
type DirectoryAttacker struct {
	Source  string    `json:"source"`
	Claimed bool      `json:"claimed,omitempty"`
	Names   int       `json:"names"`
	Count   int       `json:"count"`
	Last    time.Time `json:"last"`
}
