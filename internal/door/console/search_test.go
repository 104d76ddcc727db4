package console_test

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"
)

func (v *visitor) search(text string) answer {
	return v.get("/console/search?q=" + url.QueryEscape(text))
}

func TestSearchOpensOnlyAWholeNameThatNobodyElseStartsWith(t *testing.T) {
	d := newDesk(t)
	d.add("ann", "anna")
	d.lock("anna", "")
	d.records["ann"] = []byte("{")
	v := d.asBob()
	v.search(" alice ").redirectsTo("/console/user?name=alice")
	v.follow(v.search(dnOf("ann"))).shows(http.StatusOK, "record is damaged")
	v.search("ali").shows(http.StatusOK, "alice Not locked")
	v.search("ann").shows(http.StatusOK, "Mail ann can’t be read anna Locked")
	v.search("z").shows(http.StatusOK, "Nobody’s mail")
	v.search(" ").redirectsTo("/console/")

	d.searchErr = errOutage
	v.search("ali").shows(http.StatusServiceUnavailable, "The search failed. No answer").lacks("Nobody")
	v.search("alice").redirectsTo("/console/user?name=alice")
}

func TestSearchIsBoundedAndStaysText(t *testing.T) {
	const odd = "<b id=x>\"\u202e"
	d := newDesk(t)
	for i := range 40 {
		name := fmt.Sprintf("%s%02d", odd, i)
		d.add(name)
		d.people[name].displayName, d.people[name].mail = odd, odd
	}
	v := d.asBob()
	v.search(odd).shows(http.StatusOK, "U+202E 24", "More than these 25 match").lacks("<b ", "\u202e", "</span>25")
	v.search(odd+"0").shows(http.StatusOK, "U+202E 09").lacks("More than")
	v.search("\xff\x00").shows(http.StatusOK, "Nobody’s mail").lacks("\xff", "\x00")
}
