package gitlabcitest

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"
)

// StorageRoute is the Route of a download from object storage, the second origin
// that artifact archives redirect to.
const StorageRoute = "/storage/:object"

// Request is a request that the server received.
type Request struct {
	Method string
	// Route is a template such as /projects/:id/jobs, as in [gitlabci.Attempt].
	// It is empty for a route that the server does not model.
	Route string
	// Path is as it was sent, escapes and all.
	Path   string
	Query  url.Values
	Header http.Header
	Body   []byte
}

// Fault is what goes wrong with one request. The zero value is nothing.
type Fault struct {
	// Status answers in place of the real reply, by default with a body like
	// GitLab's own or its proxy's.
	Status int
	Body   string
	// Header is added to the reply, as for Retry-After or Location.
	Header http.Header
	// Drop closes the connection, or resets the HTTP/2 stream, with no reply.
	Drop bool
	// Latency delays the request.
	Latency time.Duration
	// AfterEffect lets the request take effect before Status, Drop or Latency strike.
	AfterEffect bool

	// Cut breaks the reply off after BodyBytes of its body, and Stall falls silent
	// there until the client gives up. At least the last byte is withheld.
	Cut, Stall bool
	BodyBytes  int

	// OmitTotals leaves a list uncounted, as GitLab does above 10,000 items.
	OmitTotals bool
}

type faults struct {
	planned []*plannedFault
	choose  func(Request) Fault
}

type plannedFault struct {
	method, route string
	left          int
	fault         Fault
}

// Inject makes the next few requests to a route fail. The route is a template
// such as /projects/:id/pipeline; an empty method or route matches any. Faults
// strike in the order in which they were injected.
func (s *Server) Inject(method, route string, times int, fault Fault) {
	known := slices.ContainsFunc(s.routes(), func(r *servedRoute) bool {
		return (method == "" || r.method == method) && (route == "" || r.route == route)
	})
	if !known && route != StorageRoute || times <= 0 {
		panic(fmt.Sprintf("gitlabcitest: cannot inject %d faults into %s %s: no such route, or no faults", times, method, route))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults.planned = append(s.faults.planned, &plannedFault{method, route, times, fault})
}

// InjectFunc asks choose about every request that no [Server.Inject] has claimed;
// nil ends that. It runs before the request takes effect, on many goroutines at
// once, and may call the server's methods.
func (s *Server) InjectFunc(choose func(Request) Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults.choose = choose
}

// Requests returns all requests so far, in order of arrival.
func (s *Server) Requests() []Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.requests)
}

// receive records a request, and decides its fate.
func (s *Server) receive(r Request) Fault {
	s.mu.Lock()
	s.requests = append(s.requests, r)
	choose := s.faults.choose
	planned := find(s.faults.planned, func(p *plannedFault) bool {
		return p.left > 0 && (p.method == "" || p.method == r.Method) && (p.route == "" || p.route == r.Route)
	})
	if planned != nil {
		planned.left--
	}
	s.mu.Unlock()

	switch {
	case planned != nil:
		return planned.fault
	case choose != nil:
		return choose(r)
	}
	return Fault{}
}

// sendReply makes the real reply by calling respond, as far as the fault allows,
// and sends what the fault leaves of it.
func (s *Server) sendReply(ctx context.Context, w http.ResponseWriter, f Fault, respond func() reply) {
	var answer reply
	if f.AfterEffect {
		answer = respond()
	}
	if f.Latency > 0 {
		s.waitOrDrop(ctx, time.After(f.Latency))
	}
	switch {
	case f.Drop:
		panic(http.ErrAbortHandler)
	case f.Status != 0:
		answer = f.reply()
	case !f.AfterEffect:
		answer = respond()
	}

	maps.Copy(w.Header(), answer.header)
	for name, values := range f.Header {
		w.Header()[http.CanonicalHeaderKey(name)] = values
	}
	if answer.status != http.StatusNoContent {
		w.Header().Set("Content-Length", strconv.Itoa(len(answer.body)))
	}
	w.WriteHeader(answer.status)
	if !f.Cut && !f.Stall || answer.body == "" {
		_, _ = io.WriteString(w, answer.body)
		return
	}
	_, _ = io.WriteString(w, answer.body[:min(max(f.BodyBytes, 0), len(answer.body)-1)])
	_ = http.NewResponseController(w).Flush()
	if f.Stall {
		s.waitOrDrop(ctx, nil)
	}
	panic(http.ErrAbortHandler)
}

// waitOrDrop waits for until, and drops the request if either side leaves first.
func (s *Server) waitOrDrop(ctx context.Context, until <-chan time.Time) {
	select {
	case <-until:
		return
	case <-ctx.Done():
	case <-s.lifetime.Done():
	}
	panic(http.ErrAbortHandler)
}

func (f Fault) reply() reply {
	title := fmt.Sprintf("%d %s", f.Status, http.StatusText(f.Status))
	body := f.Body
	switch {
	case f.Status == http.StatusTooManyRequests:
		body = cmp.Or(body, throttledBody)
	case f.Status == http.StatusConflict:
		body = cmp.Or(body, message(f.Status, "409 Conflict: Resource lock").body)
	case f.Status > http.StatusNotImplemented:
		body = cmp.Or(body, "<html><head><title>"+title+"</title></head><body></body></html>")
	default:
		body = cmp.Or(body, message(f.Status, title).body)
	}
	if body[0] == '{' || body[0] == '[' {
		return content(f.Status, "application/json", body)
	}
	return content(f.Status, http.DetectContentType([]byte(body)), body)
}
