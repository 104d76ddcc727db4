package spray

import (
	"strconv"
	"testing"
)

func TestABlockedSourceNamesWhomItHasOpened(t *testing.T) {
	for title, c := range map[string]struct {
		users, failedBefore int
		stranger            bool
		hits                int
	}{
		"a sprayer":                       {0, 1, true, 1},
		"at her own place":                {0, 1, false, 0},
		"before anything failed there":    {0, 0, true, 0},
		"a newcomer at an application":    {crowd, 1, true, 0},
		"at an application on a new site": {crowd - 1, 1, true, 0},
	} {
		b := newBench(t, 20)
		for n := range c.users {
			b.SignedIn(b.as("user"+strconv.Itoa(n), "s", ""))
		}
		b.guess(c.failedBefore, "s", "")
		try := b.as("alice", "s", "alice123")
		hits := b.Passed(try, "", c.stranger).Hits
		b.SignedIn(try)
		for n := range 100 {
			hits = append(hits, b.Failed(b.as("name"+strconv.Itoa(n), "s", "")).Hits...)
		}
		if len(b.Blocks()) != 1 || len(hits) != c.hits || c.hits > 0 && (!hits[0].New || hits[0].Block.ID != b.Blocks()[0].ID) {
			t.Errorf("%s: got %+v, want %d hits and a block", title, hits, c.hits)
		}
	}
}

func TestAPasswordKeepsItsNameFromBlockToBlock(t *testing.T) {
	b := newBench(t, 20)
	var told int
	labels := map[string]bool{}
	for range 3 {
		for range 20 {
			b.names++
			news := b.Failed(b.as(strconv.Itoa(b.names), "", "p"))
			if news.Spread != nil {
				told, labels[news.Spread.Password] = told+1+len(news.Spread.Earlier), true
			}
		}
		labels[b.Blocks()[0].ID[:LabelSize]] = true
		b.wait(2 * b.limits.Window)
	}
	b.want("failures told of", told, 60)
	b.want("names", len(labels), 1)
}
