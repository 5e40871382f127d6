package transport

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/gitlabci/gitlabci/internal/route"
)

const maxRedirects = 10

// hiddenLocation is where the Location header is kept from http.Client, which
// would follow it, or quote it with its signed query if it does not parse.
const hiddenLocation = "Gitlabci-Location"

// WithoutRedirects returns a copy of c that leaves redirects to this package.
func WithoutRedirects(c *http.Client) *http.Client {
	copied := *c
	copied.Transport = locationHider{c.Transport}
	return &copied
}

type locationHider struct{ next http.RoundTripper }

func (h locationHider) RoundTrip(req *http.Request) (*http.Response, error) {
	next := h.next
	if next == nil {
		next = http.DefaultTransport
	}
	resp, err := next.RoundTrip(req)
	if err == nil && resp != nil && isRedirect(resp.StatusCode) && resp.Header != nil {
		hidden := *resp // a mock may hand out one response many times
		hidden.Header = resp.Header.Clone()
		hidden.Header.Set(hiddenLocation, resp.Header.Get("Location"))
		hidden.Header.Del("Location")
		resp = &hidden
	}
	return resp, err
}

func isRedirect(status int) bool {
	return keepsMethod(status) || status >= http.StatusMovedPermanently && status <= http.StatusSeeOther
}

func keepsMethod(status int) bool {
	return status == http.StatusTemporaryRedirect || status == http.StatusPermanentRedirect
}

// redirectTarget returns where resp leads, or why the request must not go there.
func (a *attempt) redirectTarget(resp *http.Response) (*url.URL, error) {
	from, location := a.reply.URL, resp.Header.Get(hiddenLocation)
	next, err := from.Parse(location)
	if location == "" || err != nil || next.Host == "" || next.Scheme != "https" && next.Scheme != "http" {
		return nil, errors.New("a redirect without a usable address")
	}
	next.User = nil

	isWrite := a.req.Method != http.MethodGet && a.req.Method != http.MethodHead
	switch {
	case len(a.reply.Redirects) == maxRedirects:
		return nil, fmt.Errorf("more than %d redirects", maxRedirects)
	case strings.HasSuffix(next.Path, "/users/sign_in") && !strings.Contains(next.Path, "/api/v4/"):
		return nil, fmt.Errorf("redirected to the sign-in page %s", Address(next))
	case from.Scheme == "https" && next.Scheme == "http":
		return nil, fmt.Errorf("redirected from https to %s", Address(next))
	case isWrite && (!keepsMethod(resp.StatusCode) || !route.SameOrigin(next, a.transport.Origin)):
		return nil, fmt.Errorf("redirected (%d) to %s, where a write does not follow; check the base URL",
			resp.StatusCode, Address(next))
	}
	return next, nil
}
