package journal

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/spray"
	"github.com/factorlock/factorlock/internal/leaf/who"
	"github.com/factorlock/factorlock/lockout"
)

// label is what a password's rows and blocks have in common.
var label = "substr(block, 1, " + strconv.Itoa(spray.LabelSize) + ")"

// sprayParts counts one name's rows of a password. A block's cause may or may not have a row of its failure too.
var sprayParts = sqlParts{
	"events": eventsTable, "label": label, "stopped": sumOf(kindBlocked, kindWouldBlock, kindAlsoBlocked),
	"kinds":  listOf(kindBlocked, kindWouldBlock, kindAlsoBlocked, kindSprayed, kindBlockCause, kindExposed),
	"failed": fmt.Sprintf("CASE WHEN %[1]s > 0 THEN %[1]s WHEN %[2]s > 0 THEN 1 ELSE 0 END", sumOf(kindSprayed), sumOf(kindBlockCause)),
	"opened": fmt.Sprintf("MAX(CASE WHEN kind = %d THEN 1 ELSE 0 END)", kindExposed),
}

// judgePasswords lists those that were blocked, or came half way to it.
func (in *inquiry) judgePasswords(ctx context.Context) error {
	query := sprayParts.into(sqlParts{
		"window": in.in(troubles, nobodies, alarms), "troubles": in.in(troubles, nobodies), "knownSource": knownSource, "exposed": fmt.Sprint(kindExposed),
		"ofPasswords": fmt.Sprintf("(kind IN %s OR kind = %d AND reason = '%s')", listOf(kindSprayed, kindAlsoBlocked), kindBlock, lockout.BlockPassword),
		"byStrangers": sumOf(kindSprayed, kindBlocked, kindWouldBlock, kindAlsoBlocked),
	}.into(`WITH passwords AS (SELECT DISTINCT {label} AS label FROM {events} WHERE {troubles} AND {ofPasswords})
		SELECT label, COUNT(NULLIF(account, 0)), SUM(tries), SUM(strangers), SUM(opened), MAX(last_at) FROM (
			SELECT {label} AS label, account, {failed} + {stopped} AS tries, {byStrangers} AS strangers,
				MAX(CASE WHEN kind = {exposed} THEN stranger ELSE 0 END) AS opened, MAX(last_at) AS last_at
			FROM {events} WHERE {window} AND kind IN {kinds} AND {label} IN (SELECT label FROM passwords) GROUP BY 1, 2
		) n GROUP BY label`))
	a := client.Attack{Kind: client.AttackPassword}
	var byStrangers int
	return in.each(ctx, query, nil, []any{&a.Password, &a.Names, &a.Count, &byStrangers, &a.SignedIn, seconds{&a.Last}}, func() {
		by := who.Attacker
		if byStrangers == 0 {
			by = who.CantTell // A first password that its users have changed, and their devices haven't, looks the same.
		}
		in.list(by, attack{Attack: a})
	})
}

// PastBlock is a block as the journal has it.
type PastBlock struct {
	// Block has no Until, and no Since for a password that was never blocked.
	lockout.Block
	// Lifted is zero unless an administrator ended it.
	Lifted time.Time
}

// PastBlock takes a block's ID, or a password's label for its last block. It gives [lockout.ErrUnknownBlock] for any other.
func (j *Journal) PastBlock(ctx context.Context, id string) (b PastBlock, _ error) {
	column := "block"
	if len(id) == spray.LabelSize {
		column = label
	}
	err := j.ask(ctx, j.long, time.Time{}, func(ctx context.Context, q question) error {
		var k kind
		var reason, block string
		var from source
		var at time.Time
		return q.each(ctx, fmt.Sprintf(`SELECT kind, reason, block, source, first_at FROM %s WHERE %s AND kind IN %s AND %s = ? ORDER BY first_at, kind DESC`,
			eventsTable, q.in(troubles, nobodies), listOf(kindBlock, kindAdminAction, kindSprayed), column), []any{storable(id, maxText)},
			[]any{&k, &reason, &block, &from, seconds{&at}}, func() {
				switch {
				case k == kindAdminAction && block != "":
					b.Lifted = at
				case k == kindSprayed && b.Kind == "":
					b.Kind = lockout.BlockPassword
				case k == kindBlock && b.ID != block:
					b.ID, b.Kind, b.Source, b.Since = block, lockout.BlockKind(reason), from.String(), at
				}
			})
	})
	if b.Lifted.Before(b.Since) {
		b.Lifted = time.Time{}
	}
	if b.Kind == lockout.BlockPassword {
		b.Source, b.Password = "", id[:min(len(id), spray.LabelSize)]
	}
	if err == nil && b.Kind == "" {
		err = lockout.ErrUnknownBlock
	}
	return b, err
}

// Target is an account that a block has to do with.
type Target struct {
	User, DN string
	// Opened is set if the spray had its right password.
	Opened bool
	// Failed counts the tries that brought the block about, and Stopped those that it stopped, or in a trial run would have.
	Failed, Stopped int
	Last            time.Time
}

// BlockTargets lists the real accounts of a block, the opened ones first. A block without a Since has all that is kept.
func (j *Journal) BlockTargets(ctx context.Context, block lockout.Block) (targets List[Target], _ error) {
	since, turn := block.Since, j.quick
	if smart := j.options.Policy().Smart; since.IsZero() {
		turn = j.long
	} else if smart != nil {
		since = since.Add(-smart.Spray.Window)
	}
	failed, its := "{failed}", "kind IN {kinds} AND {label} = ?"
	args := []any{storable(cmp.Or(block.Password, block.ID), maxText)}
	if block.Kind == lockout.BlockSource {
		failed = sumOf(kindFailure, kindRepeat)
		its = fmt.Sprintf("source = ? AND (kind IN %s AND first_at <= ? OR kind IN %s AND block = ? OR kind = %d AND reason = '%s')",
			listOf(kindFailure, kindRepeat), listOf(kindBlocked, kindWouldBlock), kindExposed, lockout.CauseSprayedPassword)
		args = []any{[]byte(sourceOf(block.Source)), block.Since.Unix(), storable(block.ID, maxText)}
	}
	err := j.ask(ctx, turn, since, func(ctx context.Context, q question) error {
		rows := sprayParts.into(`SELECT account, {opened} AS opened, ` + failed + ` AS failed, {stopped} AS stopped, MAX(last_at) AS last_at
			FROM {events} WHERE ` + q.in(troubles, alarms) + ` AND ` + its + ` GROUP BY account`)
		var t Target
		return q.each(ctx, withUsers("opened > 0, failed, stopped, last_at", rows, "opened DESC, failed DESC, stopped DESC"), args,
			[]any{&t.User, &t.DN, &t.Opened, &t.Failed, &t.Stopped, seconds{&t.Last}}, func() { targets.add(t) })
	})
	return targets, err
}
