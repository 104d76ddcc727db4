package dclog

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// nxlog reads NXLog's flat JSON, whose times often lack a zone.
func (r *Reader) nxlog(fields map[string]scalar) (Event, error) {
	data := make(map[string]string, len(fields))
	for name, value := range fields {
		data[name] = string(value)
	}
	w := windowsEvent{
		code: data["EventID"], time: cmp.Or(data["EventTime"], data["TimeCreated"]), computer: data["Hostname"], record: data["RecordNumber"], channel: data["Channel"], data: data,
	}
	zone := shipperZone(cmp.Or(data["EventReceivedTime"], w.time), data["@timestamp"])
	if at := parseLocalTime(w.time, cmp.Or(zone, r.Zone)); !at.IsZero() {
		w.time, r.zoneAssumed = at.UTC().Format(time.RFC3339Nano), zone == nil
		// Whoever is sent the text must read the same time. Of two equal keys the later holds.
		r.text = fmt.Appendf(r.text[:len(r.text)-1], `,"EventTime":%q}`, w.time)
		if len(r.text) > MaxEventSize {
			return Event{}, errTooLarge
		}
	}
	return w.event()
}

// parseLocalTime is zero for a time that names its own zone, and where the zone is nil.
func parseLocalTime(text string, zone *time.Location) time.Time {
	if zone == nil {
		return time.Time{}
	}
	at, _ := time.ParseInLocation(time.DateTime, strings.Replace(strings.TrimSpace(text), "T", " ", 1), zone)
	return at
}

// shipperZone works the zone out where a collector, such as Logstash, has stamped the event just after NXLog did.
func shipperZone(received, stamped string) *time.Location {
	const step, delay, widest = 15 * time.Minute, 2 * time.Minute, 14 * time.Hour
	local, utc := parseLocalTime(received, time.UTC), parseTime(stamped)
	ahead := local.Sub(utc)
	if local.IsZero() || ahead.Abs() > widest+delay || (ahead-ahead.Round(step)).Abs() > delay {
		return nil
	}
	return time.FixedZone("", int(ahead.Round(step).Seconds()))
}
