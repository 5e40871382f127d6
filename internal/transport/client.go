package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

// sharedClients holds one client for each set of extra authorities.
var sharedClients sync.Map

// SharedClient returns the default HTTP client. It trusts the system's
// certificate authorities and those in extraPEM, which may be empty. All callers
// share its connections, since none of them has a way to close them.
func SharedClient(extraPEM string) *http.Client {
	client, ok := sharedClients.Load(extraPEM)
	if !ok {
		client, _ = sharedClients.LoadOrStore(extraPEM, Adopt(&http.Client{Transport: newPool(extraPEM)}))
	}
	return client.(*http.Client)
}

func newPool(extraPEM string) *http.Transport {
	pool := &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: 30 * time.Second}).DialContext,
		TLSHandshakeTimeout: 15 * time.Second,
		ForceAttemptHTTP2:   true,
		MaxIdleConnsPerHost: 64,
		// This is shorter than the usual 60 s of proxies, because a write that
		// meets a connection as the server closes it has an unknown outcome.
		IdleConnTimeout: 50 * time.Second,
		// Without pings, every retry would queue on the same dead connection.
		HTTP2: &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
	}
	if extraPEM != "" {
		authorities, err := x509.SystemCertPool()
		if err != nil {
			authorities = x509.NewCertPool()
		}
		if authorities.AppendCertsFromPEM([]byte(extraPEM)) {
			pool.TLSClientConfig = &tls.Config{RootCAs: authorities}
		}
	}
	return pool
}

// Adopt returns a copy of c that leaves redirects, and the repeating of writes,
// to this package.
func Adopt(c *http.Client) *http.Client {
	copied := *c
	copied.Transport = adopted{c.Transport}
	return &copied
}

// adopted stands between an HTTP client and its transport.
type adopted struct{ next http.RoundTripper }

func (a adopted) transport() http.RoundTripper {
	if a.next == nil {
		return http.DefaultTransport
	}
	return a.next
}

// isDirect reports whether requests go straight to net/http's own transport,
// which follows no redirect and adds no credential.
func (a adopted) isDirect() bool {
	_, ok := a.transport().(*http.Transport)
	return ok
}

func (a adopted) RoundTrip(req *http.Request) (*http.Response, error) {
	next := a.transport()
	if d := deliveryOf(req.Context()); d != nil {
		switch known := next.(type) {
		case *http.Transport:
			req = d.prepareDirect(req)
		case *retryablehttp.RoundTripper:
			next = adoptRetrying(known.Client, d)
		default:
			req = d.prepareWrapped(req)
		}
	}
	resp, err := next.RoundTrip(req)
	if err == nil && resp != nil {
		resp = hideLocation(resp)
	}
	return resp, err
}

// adoptRetrying copies go-retryablehttp's transport for one request, because it
// has a whole HTTP client inside that would follow redirects. The copy keeps the
// owner's hooks. It repeats no write, and no read that this package will repeat.
func adoptRetrying(theirs *retryablehttp.Client, d *delivery) http.RoundTripper {
	if theirs == nil {
		theirs = retryablehttp.NewClient()
		theirs.HTTPClient = nil
	}
	ours := &retryablehttp.Client{
		HTTPClient: SharedClient(""), Logger: theirs.Logger, RequestLogHook: theirs.RequestLogHook, ResponseLogHook: theirs.ResponseLogHook,
		RetryWaitMin: theirs.RetryWaitMin, RetryWaitMax: theirs.RetryWaitMax, RetryMax: theirs.RetryMax,
		Backoff: theirs.Backoff, ErrorHandler: theirs.ErrorHandler, PrepareRetry: theirs.PrepareRetry,
	}
	if theirs.HTTPClient != nil {
		ours.HTTPClient = Adopt(theirs.HTTPClient)
	}
	if d.foreign {
		// The logger would print a signed address, and a hook might add a token.
		ours.Logger, ours.RequestLogHook, ours.ResponseLogHook, ours.PrepareRetry = nil, nil, nil, nil
	}
	if ours.ErrorHandler == nil {
		ours.ErrorHandler = retryablehttp.PassthroughErrorHandler // The default drops the last reply.
	}
	ours.CheckRetry = func(ctx context.Context, resp *http.Response, err error) (bool, error) {
		if d.effect != Read || d.retried && (err != nil || isRetriedStatus(resp.StatusCode)) {
			return false, nil //nolint:nilerr // An error here would replace that of the request.
		}
		return theirs.CheckRetry(ctx, resp, err)
	}
	return &retryablehttp.RoundTripper{Client: ours}
}
