// Package commit gets each change to a small record stored exactly once, on a store that offers only
// compare-and-swap, that others write too, and whose answers can be lost. It knows nothing of what
// a record holds: the caller brings a [Record] to read and swap it, and a [Draft] to edit it.
//
// # One change
//
// [Writer.Update] reads the record, opens it as a draft, applies the [Change], and swaps the result in.
// If someone else wrote first, it starts again, so a change must be safe to run several times. A draft
// that is unchanged costs no write. Changes that arrive while a swap is under way wait, and then go
// into one draft together, so a busy record needs few writes.
//
// # A swap without an answer
//
// Such a swap may have happened. Each write therefore leaves a random stamp in the record, which keeps
// the last few. The draft is kept as a doubt, and the next read looks for its stamp: if it is there, the
// changes are done; if not, they are applied again.
//
// # A change that can't be stored
//
// Its caller gets the error. If the change is binding, it is also owed: it stays in memory with the time
// at which it happened, and goes into every later draft of that record before anything else. So nothing
// more is decided about that record until the debt is stored. [Writer.Flush] retries the debts.
//
// # A copy from earlier
//
// Callers often have the record already, from a look-up. They take a [Mark] before that read, and may
// use the copy unless [Writer.WrittenSince] says that this writer has written the record since.
//
// # Turns
//
// [Writer.Queue] lets the callers in one line of one record go one at a time, in order of arrival. The
// holder of a [Turn] can wait for the record to change. Callers give up when their line stands still.
package commit
