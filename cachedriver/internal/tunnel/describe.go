package tunnel

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
)

const (
	maxMessage = 4 << 20
	// idleLimit outlasts the usual wait between a table's descriptions.
	idleLimit, describeLimit = 2 * time.Minute, 10 * time.Second
)

type description struct {
	catalog.Answer
	Error string
}

// Describer is a catalog.Source, so that the schema account's password stays at the origin. It keeps
// a connection, since a handshake costs a busy origin more than many descriptions do.
type Describer struct {
	dial Dialer
	idle chan net.Conn
}

// Describer contacts nobody yet.
func (d Dialer) Describer() *Describer { return &Describer{d, make(chan net.Conn, 1)} }

// Close ends the connection that is kept.
func (d *Describer) Close() {
	select {
	case conn := <-d.idle:
		_ = conn.Close()
	default:
	}
}

// Describe implements catalog.Source.
func (d *Describer) Describe(ctx context.Context, request catalog.Request) (catalog.Answer, error) {
	select {
	case conn := <-d.idle:
		if answer, err := d.ask(ctx, conn, request); err == nil { // Else the origin may have closed it.
			return answer.result()
		}
	default:
	}
	conn, err := d.dial.open(ctx, purposeDescribe)
	if err != nil {
		return catalog.Answer{}, err
	}
	answer, err := d.ask(ctx, conn, request)
	if err != nil {
		return catalog.Answer{}, err
	}
	return answer.result()
}

func (d description) result() (catalog.Answer, error) {
	if d.Error != "" {
		return catalog.Answer{}, errors.New(d.Error)
	}
	return d.Answer, nil
}

func (d *Describer) ask(ctx context.Context, conn net.Conn, request catalog.Request) (answer description, err error) {
	keepOpen := context.AfterFunc(ctx, func() { _ = conn.Close() })
	if err = json.NewEncoder(conn).Encode(request); err == nil {
		err = json.NewDecoder(io.LimitReader(conn, maxMessage)).Decode(&answer)
	}
	if keepOpen() && err == nil {
		select {
		case d.idle <- conn:
			return answer, nil
		default:
		}
	}
	_ = conn.Close()
	return answer, err
}

// describe is the origin's end. A request is sent only once the last is answered, so no decoder reads ahead.
func describe(conn net.Conn, source catalog.Source) error {
	idle := time.AfterFunc(idleLimit, func() { _ = conn.Close() })
	defer idle.Stop()
	for first := true; ; first = false {
		var request catalog.Request
		if err := json.NewDecoder(io.LimitReader(conn, maxMessage)).Decode(&request); err != nil && first {
			return err
		} else if err != nil {
			return nil
		}
		idle.Reset(idleLimit)
		ctx, cancel := context.WithTimeout(context.Background(), describeLimit)
		answer, err := source.Describe(ctx, request)
		cancel()
		reply := description{Answer: answer}
		if err != nil {
			reply = description{Error: err.Error()}
		}
		if err := json.NewEncoder(conn).Encode(reply); err != nil {
			return err
		}
	}
}
