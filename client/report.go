package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// SiteReport says what happened on every daemon of the journal, and what to do about it. A zero since stands for a week.
// Like [Client.Source], it needs the role read or admin, and gives [CodeUnsupported] where no journal is kept.
func (c *Client) SiteReport(ctx context.Context, since time.Time) (Report, error) {
	return c.SiteReportAt(ctx, since, 0)
}

// SiteReportAt leaves off the first items of each list.
func (c *Client) SiteReportAt(ctx context.Context, since time.Time, offset int) (Report, error) {
	return call[Report](ctx, c, http.MethodGet, "/v1/report"+journalQuery(since, offset), nil)
}

// Source says who signed in or failed from an address, a network or a source's text. A zero since stands for all that is kept.
func (c *Client) Source(ctx context.Context, source string, since time.Time) (SourceActivity, error) {
	return c.SourceAt(ctx, source, since, 0)
}

// SourceAt leaves off the first items of each list.
func (c *Client) SourceAt(ctx context.Context, source string, since time.Time, offset int) (SourceActivity, error) {
	return call[SourceActivity](ctx, c, http.MethodGet, "/v1/sources/"+segment(source)+journalQuery(since, offset), nil)
}

func journalQuery(since time.Time, offset int) string {
	query := url.Values{}
	if !since.IsZero() {
		query.Set("since", since.UTC().Format(time.RFC3339))
	}
	if offset != 0 {
		query.Set("offset", strconv.Itoa(offset))
	}
	return strings.TrimSuffix("?"+query.Encode(), "?")
}

// Report has up to 1,000 items in each list, those that matter most first. docs/openapi.yaml describes each field.
// Its sources are text that attackers can choose.
type Report struct {
	Since     time.Time `json:"since"`
	Until     time.Time `json:"until"`
	Enforcing bool      `json:"enforcing"`
	TrialDays int       `json:"trial_days"`
	Offset    int       `json:"offset,omitempty"`

	SignIns   int         `json:"sign_ins"`
	Failures  int         `json:"failures"`
	Repeats   int         `json:"repeats"`
	Refused   int         `json:"refused"`
	Locks     ScopeCounts `json:"locks"`
	WouldLock ScopeCounts `json:"would_lock"`
	Blocks    int         `json:"blocks"`
	// SelfUnlocks counts the times that users unlocked themselves.
	SelfUnlocks int `json:"self_unlocks,omitempty"`

	OwnersRefused []OwnerRefused `json:"owners_refused"`
	Exposed       []ExposedUser  `json:"exposed"`
	Stale         []StaleDevice  `json:"stale"`
	Crowds        []Crowd        `json:"crowds"`
	// Attackers repeats the Attacks of the kind [AttackAddress]. Unclear ones may as well be an owner's doing.
	Attacks   []Attack   `json:"attacks"`
	Unclear   []Attack   `json:"unclear"`
	Attackers []Attacker `json:"attackers"`
	Gaps      []Gap      `json:"gaps"`
	Totals    ListTotals `json:"totals"`

	// These come from the imported logs of domain controllers.
	DirectoryLocks     []DirectoryLock     `json:"directory_locks"`
	DirectoryAttackers []DirectoryAttacker `json:"directory_attackers"`

	StrangerNames StrangerNames `json:"stranger_names"`
	Verdict       Advice        `json:"verdict"`
}

// ListTotals has the length that each list of a [Report] would have without its limit.
type ListTotals struct {
	OwnersRefused int `json:"owners_refused"`
	Exposed       int `json:"exposed"`
	Stale         int `json:"stale"`
	Crowds        int `json:"crowds"`
	Attacks       int `json:"attacks"`
	Unclear       int `json:"unclear"`
	Attackers     int `json:"attackers"`
	Gaps          int `json:"gaps"`

	DirectoryLocks     int `json:"directory_locks"`
	DirectoryAttackers int `json:"directory_attackers"`
}

// OwnerRefused is right credentials that a trial run let in, and enforcement would have refused.
type OwnerRefused struct {
	User   string    `json:"user"`
	DN     string    `json:"dn"`
	Source string    `json:"source"`
	By     string    `json:"by"`
	Count  int       `json:"count"`
	Reason string    `json:"reason"`
	Last   time.Time `json:"last"`
	// Finding is one of the constants below.
	Finding string `json:"finding"`
}

// What an [OwnerRefused] probably was.
const (
	FindingAttacker = "attacker"
	// FindingSprayed is a password that was being sprayed, from the sprayer or its owner.
	FindingSprayed = "sprayed"
	// FindingMended is at a source that the config has listed since.
	FindingMended = "mended"
	// FindingCrowd will be mended by the lines in [Advice.Config].
	FindingCrowd         = "crowd"
	FindingNewPlace      = "new_place"
	FindingFamiliarPlace = "familiar_place"
	// FindingAnyPlace is for a policy that doesn't tell strangers from owners.
	FindingAnyPlace = "any_place"
)

// ExposedUser needs a new password.
type ExposedUser struct {
	User  string    `json:"user"`
	DN    string    `json:"dn"`
	Cause Cause     `json:"cause"`
	Last  time.Time `json:"last"`
	// Unchecked is set where the account could not be read, so that the exposure may have ended.
	Unchecked bool `json:"unchecked,omitempty"`
}

// StaleDevice repeats an old password.
type StaleDevice struct {
	User   string    `json:"user"`
	DN     string    `json:"dn"`
	Source string    `json:"source"`
	By     string    `json:"by"`
	Count  int       `json:"count"`
	Last   time.Time `json:"last"`
}

// Crowd is a source from which ten or more people sign in, and that the config doesn't list.
type Crowd struct {
	Source    string `json:"source"`
	By        string `json:"by"`
	AlsoBy    string `json:"also_by,omitempty"`
	Users     int    `json:"users"`
	Outsiders int    `json:"outsiders"`
	// Attacked says that attackers seem to come through it.
	Attacked bool `json:"attacked,omitempty"`
	// List is the key of [smart] that probably fits: "trusted", "shared" or "shared_names". It is empty if none can hold it,
	// or if the source may as well be an office as an application.
	List string `json:"list,omitempty"`
}

// Attack is tries that belong together. Those of a spray can be in two, by their password and by their address or network.
type Attack struct {
	// Kind is one of the constants below.
	Kind string `json:"kind"`
	// Source is empty where the tries share no network, User where they are on several names, and Password for any other kind.
	Source string `json:"source,omitempty"`
	User   string `json:"user,omitempty"`
	DN     string `json:"dn,omitempty"`
	// Password is a random name, with which the IDs of that password's blocks begin.
	Password string `json:"password,omitempty"`
	// Directory marks tries that went around factorlock, and are known from an imported log.
	Directory bool `json:"directory,omitempty"`
	Names     int  `json:"names"`
	Count     int  `json:"count"`
	// Sources is 0 where it is not known.
	Sources  int       `json:"sources,omitempty"`
	SignedIn int       `json:"signed_in"`
	Last     time.Time `json:"last"`
}

// What the tries of an [Attack] have in common.
const (
	AttackAddress  = "address"
	AttackNetwork  = "network"
	AttackPassword = "password"
	AttackAccount  = "account"
	// AttackThrough is an application or gateway that others sign in through.
	AttackThrough = "through"
	// AttackCodes is a right password, after which a later factor failed.
	AttackCodes = "codes"
)

// Attacker is a source with many tries, and no sign-in or hardly any.
type Attacker struct {
	Source   string    `json:"source"`
	Names    int       `json:"names"`
	Count    int       `json:"count"`
	SignedIn int       `json:"signed_in"`
	Last     time.Time `json:"last"`
}

// Gap is a time of which the journal doesn't know everything.
type Gap struct {
	// Cause is "no_daemon", "silent_daemon", "dropped", "erased" or "folded".
	Cause  string    `json:"cause"`
	From   time.Time `json:"from"`
	Until  time.Time `json:"until,omitzero"`
	Events int       `json:"events,omitempty"`
}

// StrangerNames counts the names on which strangers failed, which shows a spray that stays under every limit.
type StrangerNames struct {
	Last24Hours int `json:"last_24_hours"`
	// Usual is nil until the journal has three past days.
	Usual *int `json:"usual"`
	// Unusual is for the last 24 hours, and UnusualDays for the report's past days.
	Unusual     bool         `json:"unusual"`
	UnusualDays []DayOfNames `json:"unusual_days"`
}

// DayOfNames is for one day in UTC, such as "2026-01-02".
type DayOfNames struct {
	Day   string `json:"day"`
	Names int    `json:"names"`
}

// Advice is a report's verdict on whether to enforce.
type Advice struct {
	// Decision is one of the constants below.
	Decision string   `json:"decision"`
	Text     string   `json:"text"`
	Steps    []string `json:"steps"`
	// Config holds lines for the [smart] table, with what it lists already.
	Config []string `json:"config"`
}

// The decisions of an [Advice].
const (
	DecisionNotYet    = "not_yet"
	DecisionEnforce   = "enforce"
	DecisionEnforcing = "enforcing"
)

// SourceActivity is what came from a source or a network.
type SourceActivity struct {
	Since  time.Time `json:"since"`
	Offset int       `json:"offset,omitempty"`
	// Users has up to 1,000 of Total: first those who passed anything, and then by their failed tries.
	Users []SourceUser `json:"users"`
	Total int          `json:"total"`
	// UnknownTries were made on UnknownNames names that match nobody.
	UnknownNames int `json:"unknown_names"`
	UnknownTries int `json:"unknown_tries"`
	// Gaps counts the journal's gaps in that time, which a [Report] lists.
	Gaps int `json:"gaps"`
	// Directory has up to 1,000 of DirectoryTotal, from the imported logs of domain controllers.
	Directory             []DirectoryFailure `json:"directory"`
	DirectoryTotal        int                `json:"directory_total"`
	DirectoryUnknownNames int                `json:"directory_unknown_names,omitempty"`
	DirectoryUnknownTries int                `json:"directory_unknown_tries,omitempty"`
}

// SourceUser is one user at one source.
type SourceUser struct {
	User   string `json:"user"`
	DN     string `json:"dn"`
	Source string `json:"source"`
	// SignIns leaves out flows that never completed, which RightPasswords doesn't. Passed counts the successes of other methods.
	SignIns        int       `json:"sign_ins"`
	RightPasswords int       `json:"right_passwords"`
	Passed         int       `json:"passed"`
	Failures       int       `json:"failures"`
	Repeats        int       `json:"repeats"`
	Refused        int       `json:"refused"`
	First          time.Time `json:"first"`
	Last           time.Time `json:"last"`
}
