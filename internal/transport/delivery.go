package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
)

var errResent = errors.New("the request failed after it was sent, and the HTTP transport was kept from sending it again")

// delivery watches what the HTTP transport does with one request. It learns how
// far a write got, and it stops a write that is sent twice or a secret that is
// sent to another host.
//
// A caller's transport may do anything with the request's context: send the
// request again, follow a redirect, or first fetch a key of its own. net/http
// reports each header of each such request before the bytes leave. The headers
// tell which requests are ours, and closing the connection then stops one.
type delivery struct {
	effect  Effect
	foreign bool // The request follows a redirect that left the origin.
	retried bool // The policy allows more than one attempt.
	abort   context.CancelCauseFunc
	unread  atomic.Bool // A caller's transport has the body, and has not touched it.

	mu sync.Mutex
	fingerprint
	secretScope
	current  sending
	sendings int    // This counts how often our request was put on a connection.
	sentVia  string // This is the address that was dialed for it.
	dialed   string // This is the last address that a connection was asked for.
	dialing  bool   // That connection has not come yet.
	traced   bool   // The transport reports its progress.
	direct   bool   // No transport of the caller's stands between us and net/http.
	ended    bool   // The request has failed, and has been judged.
}

// fingerprint has the headers by which our request is known.
type fingerprint struct{ method, path, userAgent, accept, length string }

func fingerprintOf(req *http.Request) fingerprint {
	return fingerprint{req.Method, req.URL.RequestURI(), req.Header.Get("User-Agent"), req.Header.Get("Accept"), strconv.FormatInt(req.ContentLength, 10)}
}

// declaresBody reports whether net/http gives the request a length even without a body.
func (f fingerprint) declaresBody() bool {
	return f.method == http.MethodPost || f.method == http.MethodPut || f.method == http.MethodPatch
}

// sending is one request on a connection, which may or may not be ours.
type sending struct {
	conn net.Conn
	place
	tokens                           []field
	familiar, sameAccept, sameLength bool // These say which parts of our fingerprint it has.
	writes                           bool // It has our method, or a body.
	ours, complete                   bool
}

type deliveryKey struct{}

func deliveryOf(ctx context.Context) *delivery {
	d, _ := ctx.Value(deliveryKey{}).(*delivery)
	return d
}

// watch returns a copy of req that reports to d.
func (d *delivery) watch(ctx context.Context, req *http.Request) *http.Request {
	d.fingerprint = fingerprintOf(req)
	return req.WithContext(httptrace.WithClientTrace(context.WithValue(ctx, deliveryKey{}, d), &httptrace.ClientTrace{
		GetConn: d.getConn, GotConn: d.gotConn, WroteHeaderField: d.wroteField, WroteHeaders: d.wroteHeaders,
		GotFirstResponseByte: d.gotAnswer,
	}))
}

// unwatched is the context of a call that a caller's transport makes while it
// carries another. The two look alike, so the outer delivery must not see it.
type unwatched struct{ context.Context }

func (c unwatched) Value(key any) any {
	switch value := c.Context.Value(key).(type) {
	case *delivery, *httptrace.ClientTrace:
		return nil
	default:
		return value
	}
}

// prepareDirect prepares a request for net/http's own transport.
//
// HTTP/2 resends a request that the server declined, and also one that it reset
// with PROTOCOL_ERROR, perhaps after acting. It tells which of the two happened
// only if it cannot rewind the body, so a write gets a body that it cannot rewind.
func (d *delivery) prepareDirect(req *http.Request) *http.Request {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.direct, d.fingerprint = true, fingerprintOf(req) // A hook of go-retryablehttp may have changed it.
	if d.effect != Once {
		return req
	}
	single := *req
	single.GetBody = nil
	if (req.Body == nil || req.Body == http.NoBody) && d.declaresBody() {
		// net/http takes this body for one of unknown length. HTTP/1 must not
		// send it in chunks, and it passes a length only under this spelling.
		single.Body, single.TransferEncoding = io.NopCloser(strings.NewReader("")), []string{"identity"}
		single.Header = req.Header.Clone()
		single.Header["content-length"] = []string{"0"} // The canonical name would be dropped.
	}
	return &single
}

// prepareWrapped prepares a request for a caller's own transport. That may rely on GetBody,
// so it keeps it, and a write that HTTP/2 declines stays in doubt.
func (d *delivery) prepareWrapped(req *http.Request) *http.Request {
	if d.effect == Read || req.GetBody == nil {
		return req
	}
	d.unread.Store(true)
	tracked := *req
	tracked.Body = trackedBody{req.Body, &d.unread}
	tracked.GetBody = func() (io.ReadCloser, error) {
		d.unread.Store(false)
		return req.GetBody()
	}
	return &tracked
}

type trackedBody struct {
	io.ReadCloser
	unread *atomic.Bool
}

func (b trackedBody) Read(p []byte) (int, error) {
	b.unread.Store(false)
	return b.ReadCloser.Read(p)
}

func (d *delivery) getConn(address string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.dialed, d.dialing, d.traced = address, true, true
}

func (d *delivery) gotConn(info httptrace.GotConnInfo) {
	d.mu.Lock()
	defer d.mu.Unlock()
	secure, _ := info.Conn.(*tls.Conn)
	d.current = sending{conn: info.Conn, place: place{secure: secure != nil}}
	d.dialing, d.traced = false, true
	// Other calls share an HTTP/2 connection, so it is better not closed. HTTP/2
	// looks at the context before it writes, which stops a repeat early enough.
	if d.effect == Once && d.sendings > 0 && d.dialed == d.sentVia && secure != nil && secure.ConnectionState().NegotiatedProtocol == "h2" {
		d.abort(errResent)
	}
}

func (d *delivery) wroteField(name string, values []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	s := &d.current
	for _, value := range values {
		f := field{strings.ToLower(name), value}
		secret := slices.Contains(d.secrets, f)
		if d.recognize(f, secret) && !s.ours {
			s.ours, d.sendings, d.sentVia = true, d.sendings+1, d.dialed
		}
		// The body of a write is as secret as a header.
		switch private := secret || s.ours && d.effect != Read; {
		case private && d.forbids(s.place):
			d.stop(errLeak)
		case s.ours && d.effect == Once && (d.sendings > 1 || d.ended):
			d.stop(errResent)
		}
	}
}

// recognize notes one header of the current request, and reports whether the
// request is now known to be ours. A transport may replace any header, so one match
// is enough. Yet a request without a body is never taken for our POST.
func (d *delivery) recognize(f field, secret bool) bool {
	s := &d.current
	s.familiar = s.familiar || secret || d.userAgent == ""
	switch f.name {
	case "host", ":authority":
		s.host = plainHost(f.value)
	case ":method":
		s.writes = f.value == d.method
	case ":path":
		s.familiar = s.familiar || f.value == d.path
	case "user-agent":
		s.familiar = s.familiar || f.value == d.userAgent
	case "accept":
		s.sameAccept = f.value == d.accept
	case "content-length", "transfer-encoding":
		s.writes, s.sameLength = true, f.value == d.length
	}
	if slices.Contains(d.tokenHeaders, f.name) {
		s.tokens = append(s.tokens, f)
	}
	return (s.familiar || s.sameAccept && s.sameLength) && (s.writes || !d.declaresBody())
}

// stop keeps the rest of the current request from leaving.
func (d *delivery) stop(cause error) {
	d.abort(cause)
	conn := d.current.conn
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn() // Closing TLS itself would wait to say goodbye.
	}
	if conn != nil {
		_ = conn.Close()
	}
}

func (d *delivery) wroteHeaders() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.current.complete = true
}

func (d *delivery) gotAnswer() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if s := d.current; (s.ours || d.origin.admits(s.place)) && !d.forbids(s.place) {
		d.first, d.secrets = cmp.Or(d.first, &s.place), slices.Concat(d.secrets, s.tokens)
	}
}

// currentScope returns the scope with all that the request has added to it.
func (d *delivery) currentScope() secretScope {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.secretScope
}

// askedForConnection tells a fault of HTTP/2, which has no exported type, from a mock's error.
func (d *delivery) askedForConnection() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.traced
}

// mayHaveArrived judges a request that failed with err. It is false only with proof.
func (d *delivery) mayHaveArrived(err error) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.ended = true
	switch {
	case d.sendings > 0:
		return d.sendings > 1 || !isDeclined(err)
	case d.traced && (d.direct || d.unread.Load()):
		return false // No header of ours was written, and wroteField stops one that comes late.
	case d.current.conn != nil && !d.current.complete:
		return true // There is no telling whose request this was.
	}
	// A transport that reports no progress is judged by its error.
	return !d.dialing && !isConnectFailure(err)
}

// newDelivery returns the watcher of the next request, or nil if that needs none.
func (a *attempt) newDelivery(abort context.CancelCauseFunc) *delivery {
	if via, ok := a.transport.Client.Transport.(adopted); ok && via.isDirect() && a.req.Effect == Read {
		return nil
	}
	d := &delivery{effect: a.req.Effect, foreign: a.reply.Foreign, retried: a.transport.Policy.MaxAttempts > 1, abort: abort}
	if d.foreign && a.delivery != nil {
		d.secretScope = a.delivery.currentScope()
	} else {
		d.secretScope = newSecretScope(a.transport, a.credential)
	}
	return d
}
