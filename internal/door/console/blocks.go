package console

import (
	"cmp"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/internal/leaf/address"
	"github.com/factorlock/factorlock/lockout"
)

// How many blocks the overview and their own page list.
const (
	blocksAtAGlance = 4
	maxBlocksListed = 100
)

// blockList is the widest of this daemon's blocks.
type blockList struct {
	Rows []lockout.Block
	// Sources and Passwords count the blocks that are not listed too.
	Sources, Passwords int
}

// Total counts the blocks of both kinds.
func (l blockList) Total() int { return l.Sources + l.Passwords }

func newBlockList(blocks []lockout.Block, limit int) blockList {
	// In the order of the last try, rows would jump about during an attack.
	slices.SortFunc(blocks, func(a, b lockout.Block) int {
		return cmp.Or(cmp.Compare(b.Accounts, a.Accounts), a.Since.Compare(b.Since), cmp.Compare(a.ID, b.ID))
	})
	list := blockList{Rows: blocks[:min(len(blocks), limit)]}
	for _, block := range blocks {
		if block.Kind == lockout.BlockSource {
			list.Sources++
		}
	}
	list.Passwords = len(blocks) - list.Sources
	return list
}

func stopsSprays(policy lockout.Policy) bool {
	return policy.Smart != nil && policy.Smart.Spray.Accounts > 0
}

type blocksPage struct {
	Blocks blockList
	On     bool
	// Lifted is the ID of the block that has just gone.
	Lifted  string
	Exposed []shown
	// Source narrows the list.
	Source string
}

func (c *console) showBlocks(w http.ResponseWriter, r *http.Request, m *member) {
	blocks, lifted := c.Engine.Blocks(), c.receiptOf(r, m)
	page := blocksPage{
		On: stopsSprays(c.Engine.Policy()), Source: strings.TrimSpace(r.URL.Query().Get("source")), Exposed: c.exposed(r),
	}
	if lifted.Kind == lockout.EventUnblock {
		page.Lifted = lifted.Subject
	}
	page.Blocks = newBlockList(slices.DeleteFunc(blocks, func(b lockout.Block) bool { return !covers(b.Source, page.Source) }), maxBlocksListed)
	c.render(w, http.StatusOK, blocksTemplate, frame{Title: "Blocks", Member: m, Page: page})
}

// covers takes the start of a source, an address in any spelling, or a network.
func covers(source, sought string) bool {
	networkOf := func(text string) netip.Prefix {
		if network, err := netip.ParsePrefix(text); err == nil {
			return network
		}
		ip := address.Untranslated(address.OfSource(text))
		return netip.PrefixFrom(ip, ip.BitLen())
	}
	return strings.HasPrefix(source, sought) || networkOf(source).Overlaps(networkOf(sought))
}
