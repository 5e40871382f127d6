package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http/httptrace"
	"sync/atomic"
)

var errResent = errors.New("the request failed after it was sent, and the HTTP transport was kept from sending it again")

// delivery watches how far a write gets on the wire.
type delivery struct {
	once  bool
	abort context.CancelCauseFunc

	dialing, connected, writing atomic.Bool
}

func (d *delivery) trace(ctx context.Context) context.Context {
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GetConn:          func(string) { d.dialing.Store(true) },
		GotConn:          d.gotConn,
		WroteHeaderField: func(string, []string) { d.writing.Store(true) },
	})
}

// gotConn stops a second sending from below. net/http makes one after an
// HTTP/2 PROTOCOL_ERROR and for an Idempotency-Key header, which GitLab
// ignores; a caller's own transport may retry as it likes.
func (d *delivery) gotConn(info httptrace.GotConnInfo) {
	d.connected.Store(true)
	if !d.once || !d.writing.Load() {
		return
	}
	d.abort(errResent)
	// HTTP/2 looks at the context before it writes, and shares the connection.
	// HTTP/1 does neither.
	if conn, ok := info.Conn.(*tls.Conn); !ok || conn.ConnectionState().NegotiatedProtocol != "h2" {
		_ = info.Conn.Close()
	}
}

// mayHaveArrived is false only with proof. A transport that is not net/http's
// reports no progress, and is judged by its error.
func (d *delivery) mayHaveArrived(err error) bool {
	return d.connected.Load() || !d.dialing.Load() && !isConnectFailure(err)
}
