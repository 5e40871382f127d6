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

// hideLocation moves the address of a redirect to hiddenLocation.
func hideLocation(resp *http.Response) *http.Response {
	location := resp.Header.Get("Location")
	if location == "" || !isRedirect(resp.StatusCode) {
		return resp
	}
	hidden := *resp // A mock may hand out one response many times.
	hidden.Header = resp.Header.Clone()
	hidden.Header.Set(hiddenLocation, location)
	hidden.Header.Del("Location")
	return &hidden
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
	case isSignIn(next):
		return nil, fmt.Errorf("redirected to the sign-in page %s", Address(next))
	case from.Scheme == "https" && next.Scheme == "http":
		return nil, fmt.Errorf("redirected from https to %s", Address(next))
	case isWrite && (!keepsMethod(resp.StatusCode) || !route.SameOrigin(next, a.transport.Origin)):
		return nil, fmt.Errorf("redirected (%d) to %s, where a write does not follow; check the base URL",
			resp.StatusCode, Address(next))
	}
	return next, nil
}

func isSignIn(u *url.URL) bool {
	return strings.HasSuffix(u.Path, "/users/sign_in") && !strings.Contains(u.Path, route.APIRoot+"/")
}

// moveTo records that a redirect led to next.
func (a *attempt) moveTo(next *url.URL) {
	a.reply.URL, a.reply.Redirects = next, append(a.reply.Redirects, next)
	a.reply.Foreign = a.reply.Foreign || !route.SameOrigin(next, a.transport.Origin)
}

// checkFollowed looks at a redirect that the caller's transport followed by
// itself, so that the page at its end does not pass for GitLab's answer.
func (a *attempt) checkFollowed(resp *http.Response) error {
	last := resp.Request
	if last == nil || last.Response == nil {
		return nil
	}
	a.moveTo(last.URL)
	if a.delivery != nil && a.delivery.currentScope().leakedBy(last) {
		return fmt.Errorf("the transport given to WithHTTPClient took a secret to %s; %s", last.URL.Host, leakAdvice)
	}
	if last.Method != a.req.Method || isSignIn(last.URL) {
		return fmt.Errorf("the transport given to WithHTTPClient followed a redirect to %s %s; check the base URL", last.Method, Address(last.URL))
	}
	return nil
}
