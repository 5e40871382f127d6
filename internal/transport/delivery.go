package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/gitlabci/gitlabci/internal/errs"
)

var (
	errResent = errors.New("the request failed after it was sent, and the HTTP transport was kept from sending it again")
	errLeak   = fmt.Errorf("%w: a redirect led to another host, and the transport given to WithHTTPClient was kept from taking "+
		"a secret there; it must neither follow redirects itself nor add a token (see WithBearerToken)", errs.ErrUnexpectedResponse)
)

// delivery watches what the HTTP transport does with one request. It learns how
// far a write got, and it stops a write that is sent twice or a secret that is
// sent to another host.
//
// A caller's transport may do anything with the request's context: send the
// request again, follow a redirect, or first fetch a key of its own. net/http
// reports each header of each such request before the bytes leave. The headers
// tell which requests are ours, and closing the connection then stops one.
type delivery struct {
	effect Effect
	// These are the headers by which our request is known.
	path, userAgent, accept, length string
	abort                           context.CancelCauseFunc

	mu sync.Mutex
	custody
	current  sending
	sendings int    // how often our request was put on a connection
	sentVia  string // the address that was dialed for it
	dialed   string // the last address that a connection was asked for
	dialing  bool   // that connection has not come yet
	traced   bool   // the transport reports its progress
	direct   bool   // no code of the caller's stands between us and net/http
	ended    bool   // the request has failed, and has been judged
}

// custody says which headers are secret, and where they may go. It passes from
// a request to the one that follows its redirect.
type custody struct {
	secrets []field
	// tokenHeaders are those in which the transport may add a token of its own.
	tokenHeaders []string
	// home is where our request went first, once it has been answered there.
	// That is not always the origin, since a transport may reroute requests.
	home *place
}

// field is one header, with its name in lower case.
type field struct{ name, value string }

type place struct {
	host   string
	secure bool
}

// sending is one request on a connection, which may or may not be ours.
type sending struct {
	conn net.Conn
	place
	tokens                 []field
	sameAccept, sameLength bool
	ours, complete         bool
}

type deliveryKey struct{}

func deliveryOf(ctx context.Context) *delivery {
	d, _ := ctx.Value(deliveryKey{}).(*delivery)
	return d
}

// watch returns a context whose requests are reported to d.
func (d *delivery) watch(ctx context.Context) context.Context {
	return httptrace.WithClientTrace(context.WithValue(ctx, deliveryKey{}, d), &httptrace.ClientTrace{
		GetConn: d.getConn, GotConn: d.gotConn, WroteHeaderField: d.wroteField, WroteHeaders: d.wroteHeaders,
		GotFirstResponseByte: d.gotAnswer,
	})
}

// handOver prepares a request for net/http's own transport.
//
// HTTP/2 resends a request that the server declined, and also one that it reset
// with PROTOCOL_ERROR, perhaps after acting. It tells which of the two happened
// only if it cannot rewind the body, so a write gets a body that it cannot rewind.
func (d *delivery) handOver(req *http.Request) *http.Request {
	d.mu.Lock()
	d.direct = true
	d.mu.Unlock()
	if d.effect != Once {
		return req
	}
	single := *req
	single.GetBody = nil
	if (req.Body == nil || req.Body == http.NoBody) && req.Method != http.MethodDelete {
		// net/http takes this body for one of unknown length. HTTP/1 must not
		// send it in chunks, and it passes a length only under this spelling.
		single.Body, single.TransferEncoding = io.NopCloser(strings.NewReader("")), []string{"identity"}
		single.Header = req.Header.Clone()
		single.Header["content-length"] = []string{"0"} //nolint:staticcheck // The canonical name would be dropped.
	}
	return &single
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
		if recognized := d.recognize(f) || secret || d.direct; recognized && !s.ours {
			s.ours, d.sendings, d.sentVia = true, d.sendings+1, d.dialed
		}
		// The body of a write is as secret as a header.
		switch private := secret || s.ours && d.effect != Read; {
		case private && d.awayFromHome():
			d.stop(errLeak)
		case s.ours && d.effect == Once && (d.sendings > 1 || d.ended):
			d.stop(errResent)
		}
	}
}

// recognize notes one header of the current request, and reports whether it shows
// that the request is ours. A transport may replace any header, so several can.
func (d *delivery) recognize(f field) bool {
	s := &d.current
	switch f.name {
	case "host", ":authority":
		s.host = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(f.value), ":443"), ":80")
	case ":path":
		return f.value == d.path
	case "user-agent":
		return f.value == d.userAgent
	case "accept":
		s.sameAccept = f.value == d.accept
	case "content-length":
		s.sameLength = f.value == d.length
	}
	if slices.Contains(d.tokenHeaders, f.name) {
		s.tokens = append(s.tokens, f)
	}
	return s.sameAccept && s.sameLength
}

func (d *delivery) awayFromHome() bool {
	at := d.current.place
	return d.home != nil && at.host != "" && (at.host != d.home.host || d.home.secure && !at.secure)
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
	if s := d.current; s.ours && d.home == nil {
		d.home, d.secrets = &s.place, slices.Concat(d.secrets, s.tokens)
	}
}

// passOn returns the custody for a redirect that leaves the origin.
func (d *delivery) passOn() custody {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.custody
}

// mayHaveArrived judges a request that failed with err. It is false only with proof.
func (d *delivery) mayHaveArrived(err error) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.ended = true
	switch {
	case d.sendings > 0:
		return d.sendings > 1 || !isDeclined(err)
	case d.direct && d.traced:
		return false // No header was written, and wroteField stops one that comes late.
	case d.current.conn != nil && !d.current.complete:
		return true // There is no telling whose request this was.
	}
	// A transport that reports no progress is judged by its error.
	return !d.dialing && !isConnectFailure(err)
}

// newDelivery returns the watcher of the next request, or nil if that needs none.
func (a *attempt) newDelivery(header http.Header, abort context.CancelCauseFunc) *delivery {
	if via, ok := a.transport.Client.Transport.(adopted); ok && via.isDirect() && a.req.Effect == Read {
		return nil
	}
	d := &delivery{
		effect: a.req.Effect, abort: abort, path: a.reply.URL.RequestURI(),
		userAgent: header.Get("User-Agent"), accept: header.Get("Accept"), length: strconv.Itoa(len(a.req.Body)),
	}
	if a.reply.Foreign && a.delivery != nil {
		d.custody = a.delivery.passOn()
		return d
	}
	d.tokenHeaders = []string{"private-token", "job-token"}
	if c := a.credential; c.Header != "" {
		d.secrets = []field{{strings.ToLower(c.Header), c.Prefix + c.Token}}
	} else {
		// Beside a credential of ours, this header would be meant for some proxy.
		d.tokenHeaders = append(d.tokenHeaders, "authorization")
	}
	for name, values := range a.transport.Header {
		if !describesContent(name) {
			d.secrets = append(d.secrets, field{strings.ToLower(name), values[0]})
		}
	}
	return d
}

// describesContent reports whether a header is one of those that never hold a secret.
func describesContent(name string) bool {
	return name == "User-Agent" || name == "Content-Type" || strings.HasPrefix(name, "Accept")
}
