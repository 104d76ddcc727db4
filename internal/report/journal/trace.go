package journal

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/who"
	"github.com/factorlock/factorlock/lockout"
)

// trace is a sum of tries, added in the order of their sources.
type trace struct {
	who.Place
	// first and final are the lowest and the highest of its sources.
	first, final source
	sources      int
	// accounts has each name once, for as long as the trace has one source.
	accounts      []int64
	events, blind int
	last          time.Time
	// logged marks a trace from the domain controllers' logs.
	logged bool
}

func (f failing) trace() trace {
	t := trace{first: f.source, final: f.source, sources: 1, events: f.events, blind: f.Blind, last: f.last}
	if t.Tries, t.Guesses = f.Guesses+f.Blind+f.stopped, f.Guesses; f.account != 0 {
		t.Names, t.accounts = 1, []int64{f.account}
	}
	return t
}

// add takes a trace on other names.
func (t *trace) add(other trace) {
	t.Names, t.accounts = t.Names+other.Names, append(t.accounts, other.accounts...)
	t.join(other)
}

// join leaves the names as they are.
func (t *trace) join(other trace) {
	if t.final != other.first {
		t.sources += other.sources
	}
	if t.accounts == nil {
		t.accounts = other.accounts
	}
	t.first, t.final, t.logged = cmp.Or(t.first, other.first), other.final, other.logged
	t.Tries, t.Guesses, t.events, t.blind = t.Tries+other.Tries, t.Guesses+other.Guesses, t.events+other.events, t.blind+other.blind
	t.last = later(t.last, other.last)
}

// attack has an account if it is on only one, and no User yet.
type attack struct {
	client.Attack
	account int64
}

func (t trace) attack(kind string, signedIn int) attack {
	a := attack{Attack: client.Attack{Kind: kind, Source: t.where(), Directory: t.logged, Names: t.Names, Count: t.events, Sources: t.sources, SignedIn: signedIn, Last: t.last}}
	if t.Names == 1 {
		a.account = t.accounts[0]
	}
	return a
}

// where is the only source, or the narrowest network that holds them all, or empty.
func (t trace) where() string {
	if t.first == t.final {
		return t.first.String()
	}
	for width := range widths {
		if prefix := t.first.within(width); prefix != "" && prefix == t.final.within(width) {
			return netip.PrefixFrom(t.first.network().Addr(), 8*(len(prefix)-1)).Masked().String()
		}
	}
	return ""
}

func worseFirst(a, b attack) int {
	return cmp.Or(cmp.Compare(b.SignedIn, a.SignedIn), cmp.Compare(b.Names, a.Names), cmp.Compare(b.Count, a.Count),
		cmp.Compare(a.Source, b.Source), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.account, b.account), cmp.Compare(a.Password, b.Password))
}

// widths has the bytes that the addresses of a network share, the narrow one first: a /24 or /48, and a /16 or /32.
var widths = [2]struct{ ipv4, ipv6 int }{{3, 6}, {2, 4}}

// within is the start that a source shares with its network, and empty for one that is no address.
func (s source) within(width int) source {
	switch network := s.network(); {
	case !network.IsValid():
		return ""
	case network.Addr().Is4():
		return s[:1+widths[width].ipv4]
	}
	return s[:1+widths[width].ipv6]
}

// network is the tries from sources that are no attackers by themselves.
type network struct {
	trace
	prefix source
	names  map[int64]bool
}

func (n *network) bounds() (first, last source) {
	return n.prefix, n.prefix + source(strings.Repeat("\xff", 16))
}

// networks holds the present one of each width. What a narrow one doesn't explain goes to the wide one.
type networks struct {
	open  [len(widths)]network
	found func(context.Context, *network) (named bool, _ error)
}

func (ns *networks) add(ctx context.Context, t trace) error {
	for width := range ns.open {
		if prefix := t.first.within(width); prefix != ns.open[width].prefix {
			if err := ns.end(ctx, width); err != nil {
				return err
			}
			ns.open[width] = network{prefix: prefix, names: map[int64]bool{}}
		}
	}
	if n := &ns.open[0]; n.prefix != "" {
		for _, account := range t.accounts {
			n.names[account] = true
		}
		n.join(t)
	}
	return nil
}

func (ns *networks) flush(ctx context.Context) error { return ns.add(ctx, trace{}) }

func (ns *networks) end(ctx context.Context, width int) (err error) {
	n, named := &ns.open[width], false
	if n.Names = len(n.names); n.Names >= who.Many && n.sources > 1 {
		named, err = ns.found(ctx, n)
	}
	if !named && n.Names > 0 && width+1 < len(ns.open) {
		wide := &ns.open[width+1]
		maps.Copy(wide.names, n.names)
		wide.join(n.trace)
	}
	return err
}

// ranking keeps the first of any number of items.
type ranking[T any] struct {
	List[T]
	compare func(a, b T) int
}

func (r *ranking[T]) add(item T) {
	if r.Items, r.Total = append(r.Items, item), r.Total+1; len(r.Items) >= 2*maxHeld {
		r.sorted()
	}
}

func (r *ranking[T]) sorted() []T {
	slices.SortStableFunc(r.Items, r.compare)
	r.Items = r.Items[:min(len(r.Items), maxHeld)]
	return r.Items
}

// named gives the items their users' names.
func named[T, U any](ctx context.Context, s session, r *ranking[T], account func(T) int64, with func(T, lockout.User) U) (List[U], error) {
	var accounts []int64
	for _, item := range r.sorted() {
		accounts = append(accounts, account(item))
	}
	users, err := s.namesOf(ctx, accounts)
	list := List[U]{Total: r.Total}
	for i, item := range r.Items {
		list.Items = append(list.Items, with(item, users[accounts[i]]))
	}
	return list, err
}
