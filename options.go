package gitlabci

import (
	"context"
	"maps"
	"math"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// Option configures a client in [NewClient] or [Client.With].
type Option func(*config) error

type config struct {
	baseURL     *url.URL // This is the instance's root, without /api/v4.
	serverNamed bool     // It is false while baseURL is only the default.
	serverErr   error    // It says why the environment's server is unusable, until an option names another.
	credential  *credential
	fromEnv     bool
	ownClient   bool // The caller brought httpClient.
	header      http.Header
	query       url.Values
	httpClient  *http.Client

	retry           transport.Policy
	limiter         Limiter
	idleTimeout     time.Duration
	concurrency     int
	maxResponseSize int64
	log, observe    func(context.Context, Attempt)
}

var defaultRetry = transport.Policy{MaxAttempts: 5, MinWait: 250 * time.Millisecond, MaxWait: 65 * time.Second}

func defaultConfig() *config {
	return &config{
		baseURL:         &url.URL{Scheme: "https", Host: "gitlab.com"},
		httpClient:      transport.SharedClient(""),
		retry:           defaultRetry,
		idleTimeout:     90 * time.Second,
		concurrency:     4,
		maxResponseSize: 256 << 20,
	}
}

func (c *config) apply(opts []Option) error {
	for _, opt := range opts {
		if opt == nil {
			return errs.Invalid("an option is nil")
		}
		if err := opt(c); err != nil {
			return err
		}
	}
	return c.settleEnvironment()
}

// WithBaseURL sets the server's address. The default is https://gitlab.com.
// The scheme is https unless you write http://. The address may have a port and a
// sub-path, and may end in /api/v4. An empty address is an error, so that an
// unset variable cannot send a token to the default server.
func WithBaseURL(url string) Option {
	return func(c *config) (err error) {
		c.baseURL, err = route.ParseBase(url)
		c.serverNamed, c.serverErr = true, nil
		return err
	}
}

// WithSudo acts as the user with that name or id. It needs an administrator's
// token with the sudo scope.
func WithSudo(user string) Option {
	if user = strings.TrimSpace(user); user == "" {
		return failedOption("the sudo user is empty")
	}
	return WithHeader("Sudo", user)
}

// WithHeader adds a header to every request to GitLab. Its value is treated as
// a secret: it does not follow a redirect to another scheme, host or port, and it
// is redacted if an error would quote it.
//
// Accept-Encoding is left out for logs and files, which must come as plain bytes.
// It is also left out if it offers a compression other than gzip.
func WithHeader(name, value string) Option {
	name, value = http.CanonicalHeaderKey(name), route.Trim(value)
	switch {
	case name == "" || strings.ContainsFunc(name, notInHeaderName):
		return failedOption("a header name is empty or has a character that HTTP forbids")
	case route.HasControl(value):
		return failedOption("the value of header %s has a control character", name)
	case name == "Host" || name == "Content-Length" || name == "Transfer-Encoding" || name == "Range":
		return failedOption("header %s is the client's own to set", name)
	}
	return func(c *config) error {
		c.header = overlay(c.header, http.Header{name: {value}})
		return nil
	}
}

func notInHeaderName(r rune) bool {
	return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/:;<=>?@[\]{}`, r)
}

// WithQuery adds a query parameter to every request that does not set it
// itself. Use it for a parameter that GitLab has and this package lacks. If you
// give one name several times, the last value counts, unless the name ends in [],
// in which case all are sent.
func WithQuery(name, value string) Option {
	if name == "" {
		return failedOption("a query parameter has no name")
	}
	return func(c *config) error {
		c.query = overlay(c.query, url.Values{name: c.query[name]})
		if !strings.HasSuffix(name, "[]") {
			c.query.Del(name)
		}
		c.query.Add(name, value)
		return nil
	}
}

// WithHTTPClient sends requests through c, for a private certificate authority,
// a proxy or tracing. c is never modified, and its CheckRedirect is not used. Do not
// set its Timeout, because that would also cut off long downloads.
//
// Downloads from object storage go through c too. If its transport would take a
// token there, because it follows redirects itself or adds a token of its own,
// the download fails instead. Pass such a token with [WithBearerToken]. The
// StandardClient of go-retryablehttp works as it is. These checks rely on
// net/http, so they cannot stop a transport that sends requests some other way.
func WithHTTPClient(c *http.Client) Option {
	if c == nil {
		return failedOption("the HTTP client is nil")
	}
	return func(cfg *config) error {
		cfg.httpClient, cfg.ownClient = transport.Adopt(c), true
		return nil
	}
}

// RetryPolicy bounds the retries of one call. A zero field takes its default.
type RetryPolicy struct {
	// MaxAttempts includes the first try, so 1 turns retries off. The default is 5.
	MaxAttempts int
	// MinWait is the first pause between attempts, by default 250 ms. MaxWait is
	// the longest, by default 65 s. If the server asks for a longer pause, the call
	// returns its refusal at once.
	MinWait, MaxWait time.Duration
}

// WithRetry sets how often and how patiently a call is retried. Whatever the
// policy, a write is not repeated if it could then take effect twice.
func WithRetry(policy RetryPolicy) Option {
	p := transport.Policy(policy)
	if p.MaxAttempts == 0 {
		p.MaxAttempts = defaultRetry.MaxAttempts
	}
	if p.MaxWait == 0 {
		p.MaxWait = max(defaultRetry.MaxWait, p.MinWait)
	}
	if p.MinWait == 0 {
		p.MinWait = min(defaultRetry.MinWait, p.MaxWait)
	}
	if p.MaxAttempts < 0 || p.MinWait < 0 || p.MaxWait < p.MinWait {
		return failedOption("retry policy %+v has a negative field, or MinWait over MaxWait", policy)
	}
	return setOption(func(c *config) { c.retry = p })
}

// Limiter paces requests. The *rate.Limiter of golang.org/x/time/rate is one. You
// can also write your own, for instance to share a budget between processes.
type Limiter interface {
	// Wait blocks until a request may go out. If it returns an error, the
	// request is not sent and the call ends.
	Wait(context.Context) error
}

// WithRateLimiter makes the client wait for l before each attempt. Nil removes a limiter.
func WithRateLimiter(l Limiter) Option {
	return setOption(func(c *config) { c.limiter = l })
}

// WithIdleTimeout sets how long the server may stay silent, before a reply or
// within one, until the attempt fails. The default is 90 s. To limit a call as a
// whole, give its context a deadline.
func WithIdleTimeout(d time.Duration) Option {
	if d <= 0 {
		return failedOption("the idle timeout must be positive, not %v", d)
	}
	return setOption(func(c *config) { c.idleTimeout = d })
}

// WithConcurrency sets how many requests one list or pipeline tree may have in
// flight at once. The default is 4.
func WithConcurrency(n int) Option {
	if n <= 0 {
		return failedOption("concurrency must be positive, not %d", n)
	}
	return setOption(func(c *config) { c.concurrency = n })
}

// WithMaxResponseSize sets how large a JSON reply may be once it is decompressed.
// A larger one is [ErrTooLarge]. The default is 256 MiB. Logs and artifacts have no
// such limit.
func WithMaxResponseSize(bytes int64) Option {
	if bytes <= 0 {
		return failedOption("the maximum response size must be positive, not %d", bytes)
	}
	return setOption(func(c *config) { c.maxResponseSize = min(bytes, math.MaxInt-1) })
}

func setOption(set func(*config)) Option {
	return func(c *config) error {
		set(c)
		return nil
	}
}

func failedOption(format string, args ...any) Option {
	return func(*config) error { return errs.Invalid(format, args...) }
}

// overlay returns a new map with the entries of base, replaced by those of top.
func overlay[M ~map[string]V, V any](base, top M) M {
	merged := make(M, len(base)+len(top))
	maps.Copy(merged, base)
	maps.Copy(merged, top)
	return merged
}
