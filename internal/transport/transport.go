// Package transport carries one HTTP call to its end: credentials, redirects,
// timeouts, rate limits and retries. It knows HTTP, and nothing of CI.
package transport

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"time"
)

// Transport holds the rules of one client. It is not changed once in use.
type Transport struct {
	// Origin is the only scheme, host and port that receives Credential and Header.
	Origin *url.URL
	// Client comes from SharedClient or Adopt.
	Client *http.Client
	// Credential is asked before each attempt. It is nil for an anonymous client.
	Credential func(context.Context) (Credential, error)
	Header     http.Header

	Policy      Policy
	Quota       *Quota
	Limit       func(context.Context) error // may be nil
	IdleTimeout time.Duration
	MaxBodySize int64
	Observe     func(context.Context, Attempt) // may be nil
}

// Credential is a token and the header that carries it.
type Credential struct {
	Header, Prefix, Token string
}

// Effect says what a request does to the server, and so when it may be repeated.
type Effect int

const (
	// Once is a write that acts again if it is repeated. It is the zero value
	// so that a forgotten choice is the safe one.
	Once Effect = iota
	// Repeatable is a write that is harmless to repeat.
	Repeatable
	// Read changes nothing.
	Read
)

// Request is one call, however many attempts it takes.
type Request struct {
	Method string
	URL    *url.URL
	Route  string      // a label for Attempt
	Header http.Header // holds nothing secret: it follows redirects to any host
	Body   []byte
	Effect Effect
	// ActsBeforeLock marks a write that may have taken effect although GitLab
	// answers that a resource is locked. GitLab then refuses a prompt repeat.
	ActsBeforeLock bool
	// Precondition, unless it is nil, is asked before each attempt, once all
	// waiting is over. Its error ends the call.
	Precondition func(context.Context) error
	// Optional marks a read that the caller can do without. It is not repeated after
	// an error that may only be a mock's way to say that it does not know the route.
	Optional bool
	// Secrets are kept out of errors, like the credential.
	Secrets []string
	// Stream hands the body of a 2xx to Handle unread.
	Stream bool
	// Handle judges the reply of each attempt, whatever its status. If it
	// returns nil for a stream, it has taken over Reply.Stream.
	Handle func(*Reply) error
}

// Reply is the answer that an attempt ended on, after any redirects.
type Reply struct {
	StatusCode int
	Header     http.Header
	URL        *url.URL
	// Redirects are the addresses that the request was sent on to, in order.
	Redirects []*url.URL
	// Foreign is set when a redirect left the origin, and the credential behind.
	Foreign bool
	// InDoubt is set when an earlier attempt may have taken effect.
	InDoubt bool
	// RetryAfter is the wait that the server asked for, if any.
	RetryAfter time.Duration
	// Redact removes the call's secrets from text that the server wrote.
	Redact func(string) string

	// Body is valid only until Handle returns.
	Body []byte

	Stream io.ReadCloser
	// Length is the size of Stream, or -1.
	Length int64
	// Unframed is set when only the connection's end marks the end of Stream,
	// so that a cut looks just like it.
	Unframed bool
}

// OK reports whether the status is 2xx.
func (r *Reply) OK() bool { return r.StatusCode/100 == 2 }

// Attempt describes one try, once it is over.
type Attempt struct {
	Method, Route string
	Number        int
	StatusCode    int
	Header        http.Header // nil when no reply came
	Duration      time.Duration
	Err           error
	Wait          time.Duration // before the next attempt; 0 when there is none
}
