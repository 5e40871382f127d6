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

// WithBaseURL sets the server's address; the default is https://gitlab.com.
// The scheme is https unless http:// is written, a sub-path is kept, and a
// final /api/v4 may be there or not. An empty address is an error, so that an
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
// a secret: it follows no redirect to another origin and shows in no error.
// Accept-Encoding is left out for logs and files, which come as plain bytes.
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
// itself. Use it for a parameter that GitLab has and this package lacks. A name
// that ends in [] collects its values, and any other name keeps the last.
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
// a proxy or tracing. c is never modified, and its CheckRedirect is not used.
//
// Downloads from object storage go through c too. If its transport would take a
// token there, because it follows redirects itself or adds a token of its own,
// the download fails instead. Pass such a token with [WithBearerToken]. The
// StandardClient of go-retryablehttp works as it is.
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
	// MaxAttempts counts the first try too: 1 turns retries off. The default is 5.
	MaxAttempts int
	// MinWait is the first pause between attempts, by default 250 ms. MaxWait is
	// the longest, by default 65 s; a server that asks for more is not waited for.
	MinWait, MaxWait time.Duration
}

// WithRetry sets how often and how patiently a call is retried. It never makes
// a write repeat that could act twice.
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

// Limiter paces requests. It is met by *rate.Limiter of golang.org/x/time/rate,
// and by a limiter that a fleet of workers shares.
type Limiter interface {
	// Wait blocks until a request may go out. An error ends the call unsent.
	Wait(context.Context) error
}

// WithRateLimiter asks l before each attempt. Nil removes a limiter.
func WithRateLimiter(l Limiter) Option {
	return setOption(func(c *config) { c.limiter = l })
}

// WithIdleTimeout sets the longest silence from the server, before a reply or
// within one; the default is 90 s. The context limits a call as a whole.
func WithIdleTimeout(d time.Duration) Option {
	if d <= 0 {
		return failedOption("the idle timeout must be positive, not %v", d)
	}
	return setOption(func(c *config) { c.idleTimeout = d })
}

// WithConcurrency sets how many requests one list or pipeline tree may have in
// flight; the default is 4.
func WithConcurrency(n int) Option {
	if n <= 0 {
		return failedOption("concurrency must be positive, not %d", n)
	}
	return setOption(func(c *config) { c.concurrency = n })
}

// WithMaxResponseSize sets the size, after gunzip, past which a JSON reply is
// [ErrTooLarge]; the default is 256 MiB. Logs and artifacts have no such limit.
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
func overlay[M ~map[string][]string](base, top M) M {
	merged := make(M, len(base)+len(top))
	maps.Copy(merged, base)
	maps.Copy(merged, top)
	return merged
}
