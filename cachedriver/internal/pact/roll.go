package pact

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

const (
	// Seats are named locks, which every group on a server shares.
	seats     = 32
	seatName  = "'dotslash.seat.%d'"
	callEvery = 2 * beat
)

// keepSeat calls the roll until ctx ends.
func (n *Node) keepSeat(ctx context.Context) {
	for {
		err := n.sit(ctx)
		if ctx.Err() != nil {
			return
		}
		n.complaint.Do(func() { n.options.Logger.Warn("this node has no seat of queries.group in the database", "cause", err) })
		n.event(func(now mono.Time) { n.ledger.call(roll{asked: now}, now) })
		mono.Pause(ctx, callEvery)
	}
}

func (n *Node) sit(ctx context.Context) error {
	db := sql.OpenDB(n.options.Seats)
	defer db.Close()
	dialing, cancel := context.WithTimeout(ctx, seatLife)
	defer cancel()
	conn, err := db.Conn(dialing)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := takeSeat(ctx, conn); err != nil {
		return err
	}
	for {
		r, err := callRoll(ctx, conn)
		if err != nil {
			return err
		}
		n.event(func(now mono.Time) { n.ledger.call(r, now) })
		mono.Pause(ctx, callEvery)
	}
}

func takeSeat(ctx context.Context, conn *sql.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, seatLife)
	defer cancel()
	if _, err := conn.ExecContext(ctx, fmt.Sprintf("SET SESSION wait_timeout = %d", seatLife/time.Second)); err != nil {
		return err
	}
	for i := range seats {
		var got sql.NullBool
		if err := conn.QueryRowContext(ctx, fmt.Sprintf("SELECT GET_LOCK("+seatName+", 0)", i)).Scan(&got); err != nil || got.Bool {
			return err
		}
	}
	return fmt.Errorf("all %d are taken", seats)
}

func callRoll(ctx context.Context, conn *sql.Conn) (roll, error) {
	ctx, cancel := context.WithTimeout(ctx, seatLife)
	defer cancel()
	r := roll{asked: mono.Now()}
	columns, targets := []string{"CONNECTION_ID()"}, []any{&r.own}
	var holders [seats]sql.Null[uint64]
	for i := range holders {
		columns, targets = append(columns, fmt.Sprintf("IS_USED_LOCK("+seatName+")", i)), append(targets, &holders[i])
	}
	err := conn.QueryRowContext(ctx, "SELECT "+strings.Join(columns, ", ")).Scan(targets...)
	for _, holder := range holders {
		if holder.Valid {
			r.taken = append(r.taken, seat(holder.V))
		}
	}
	return r, err
}
