package fallback

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/factorlock/factorlock/internal/leaf/lastwrite"
	"github.com/factorlock/factorlock/lockout"
)

const queryTimeout = 5 * time.Second

// Postgres is a side-car that any number of daemons can share.
type Postgres struct {
	pool *pgxpool.Pool
	// target is where new connections go.
	target atomic.Pointer[pgx.ConnConfig]
	fault  lastwrite.Fault
	found  State
	// expected is the state that this process last saw or set.
	expected atomic.Value
	builder  *indexBuilder
}

// Close closes every connection.
func (p *Postgres) Close() error {
	p.builder.close()
	p.pool.Close()
	return nil
}

// Capacity implements [lockout.Store].
func (p *Postgres) Capacity() int { return lockout.MaxRecordSize }

// Load implements [lockout.Store].
func (p *Postgres) Load(ctx context.Context, user lockout.User) (snapshot lockout.Snapshot, err error) {
	err = p.read(ctx, func(ctx context.Context) error {
		var record string
		err := p.pool.QueryRow(ctx, `SELECT record FROM factorlock_records WHERE id = $1`, user.ID).Scan(&record)
		if errors.Is(err, pgx.ErrNoRows) {
			return nil
		}
		snapshot.Record = append([]byte{}, record...)
		return err
	})
	return snapshot, err
}

// read tries once more on fresh connections, since after a restart of the server the pooled ones are dead.
func (p *Postgres) read(ctx context.Context, query func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	err := explainPostgres(query(ctx))
	if errors.Is(err, ErrUnreachable) {
		if p.dropConnections(ctx); ctx.Err() == nil {
			err = explainPostgres(query(ctx))
		}
	}
	return err
}

// dropConnections makes the pool look for the primary again.
func (p *Postgres) dropConnections(ctx context.Context) {
	if ctx.Err() == nil {
		p.pool.Reset()
		return
	}
	// A reset would also void the connections that are still on their way past a silent host, time after time.
	for _, conn := range p.pool.AcquireAllIdle(context.WithoutCancel(ctx)) {
		_ = conn.Conn().Close(ctx)
		conn.Release()
	}
}

// Swap implements [lockout.Store].
func (p *Postgres) Swap(ctx context.Context, user lockout.User, old lockout.Snapshot, record []byte) error {
	args := pgx.NamedArgs{"id": user.ID, "name": user.Name, "dn": user.DN, "old": string(old.Record), "new": string(record)}
	switch {
	case old.Record == nil && record == nil:
		return nil
	case old.Record == nil:
		return p.changeRow(ctx, `INSERT INTO factorlock_records VALUES (@id, @name, @dn, @new) ON CONFLICT DO NOTHING`, args)
	case record == nil:
		return p.changeRow(ctx, `DELETE FROM factorlock_records WHERE id = @id AND record = @old`, args)
	}
	return p.changeRow(ctx, `UPDATE factorlock_records SET name = @name, dn = @dn, record = @new WHERE id = @id AND record = @old`, args)
}

func (p *Postgres) changeRow(ctx context.Context, statement string, args pgx.NamedArgs) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	tag, err := p.pool.Exec(ctx, statement, args)
	if err == nil && tag.RowsAffected() == 0 {
		return lockout.ErrConflict
	}
	if answer, ok := errors.AsType[*pgconn.PgError](err); err == nil || ok && answer.Code == diskFull {
		p.fault.Note(explainPostgres(err))
	} else if ok && answer.Code == readOnly {
		p.dropConnections(ctx)
	}
	return explainPostgres(err)
}

// Scan implements [lockout.Store].
func (p *Postgres) Scan(ctx context.Context, visit func(lockout.User, []byte) error) error {
	return p.scanWhere(ctx, "true", visit)
}

func (p *Postgres) scanWhere(ctx context.Context, condition string, visit func(lockout.User, []byte) error) error {
	type row struct {
		lockout.User
		Record []byte
	}
	for after := ""; ; {
		var page []row
		err := p.read(ctx, func(ctx context.Context) (err error) {
			rows, _ := p.pool.Query(ctx, `SELECT id, name, dn, record FROM factorlock_records WHERE `+condition+` AND id > $1 ORDER BY id LIMIT $2`, after, scanChunk)
			page, err = pgx.CollectRows(rows, pgx.RowToStructByPos[row])
			return err
		})
		if err != nil || len(page) == 0 {
			return err
		}
		for _, r := range page {
			if err := visit(r.User, r.Record); err != nil {
				return err
			}
			after = r.ID
		}
	}
}

// Check implements [lockout.Store].
func (p *Postgres) Check(ctx context.Context) error {
	err := p.read(ctx, func(ctx context.Context) error {
		_, err := p.pool.Exec(ctx, checkRights)
		return err
	})
	return cmp.Or(err, p.fault.Recent())
}

// checkRights needs every right on the records, and a server that takes writes, but touches no row.
const checkRights = `WITH d AS (DELETE FROM factorlock_records WHERE false), u AS (UPDATE factorlock_records SET record = record WHERE false)
INSERT INTO factorlock_records SELECT * FROM factorlock_records WHERE false`

// FoundState implements [Sidecar].
func (p *Postgres) FoundState() State { return p.found }

// SetState implements [Sidecar].
func (p *Postgres) SetState(ctx context.Context, state State) error {
	err := p.changeRow(ctx, `UPDATE factorlock_meta SET state = @state`, pgx.NamedArgs{"state": state})
	if errors.Is(err, lockout.ErrConflict) {
		return errors.New("the PostgreSQL side-car's table factorlock_meta is empty; restore it from a backup")
	}
	if err == nil {
		p.expected.Store(state)
	}
	return err
}
