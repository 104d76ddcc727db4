package rules

import (
	"slices"
	"time"
)

// shed drops the least valuable thing in a full record, and never a count or a lock that holds for anyone.
// A dropped flow can still complete, but resets no counter. hasSides says that rule 10 is on.
func (r *record) shed(hasSides bool) bool {
	dropFlow := func() {
		if hasSides {
			r.DroppedUpTo = latest(r.DroppedUpTo, r.Flows[0].Expires)
		}
		r.Flows = r.Flows[1:]
	}
	labelled := slices.IndexFunc(r.Open, func(a openAttempt) bool { return a.By+a.Source != "" })
	// A case that calls a function has done its work if that returns true.
	switch {
	case len(r.History) > 0:
		r.History = r.History.shed()
	case dropFirst(&r.Flows, func(f flowState) bool { return len(f.Passed) == 0 }):
	case labelled >= 0:
		r.Open[labelled].By, r.Open[labelled].Source = "", ""
	// After a dropped flow, strangers may count on the owner's side. So all that they can add goes first.
	case dropFirst(&r.Wrong, func(w wrongPassword) bool { return w.ofStrangers() }):
	case dropFirst(&r.Wrong, func(w wrongPassword) bool { return w.side != owners }):
	case r.shortenMonth(), r.thinExposure(), r.foldExposures(1):
	case len(r.Flows) > 1 && (!hasSides || len(r.Recent) == 0):
		dropFlow()
	case len(r.Recent) > 0:
		r.Recent = r.Recent[1:]
	case r.AdminLock != nil && r.AdminLock.Note != "":
		r.AdminLock.Note = ""
	case len(r.Wrong) > 0:
		r.Wrong = r.Wrong[1:]
	case !r.waitEnds.IsZero():
		r.waitEnds = time.Time{}
	case r.dropOrphan():
	case len(r.Devices) > 1:
		r.Devices = r.withoutLeastUsed(r.Devices)
	case len(r.Familiar) > 1:
		r.Familiar = r.withoutLeastUsed(r.Familiar)
	case len(r.Flows) > 0:
		dropFlow()
	case len(r.Familiar)+len(r.Devices)+len(r.Barred) > 0:
		r.Familiar, r.Devices, r.Barred = nil, nil, nil
	default:
		return false
	}
	return true
}

func dropFirst[T any](list *[]T, matches func(T) bool) bool {
	i := slices.IndexFunc(*list, matches)
	if i >= 0 {
		*list = slices.Delete(*list, i, i+1)
	}
	return i >= 0
}
