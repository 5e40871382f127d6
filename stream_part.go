package gitlabci

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/transport"
)

// part is one reply's share of a file: its bytes from start on.
type part struct {
	io.ReadCloser
	start    int64
	length   int64 // -1 when unknown
	fileSize int64 // 0 or less when unknown
	unframed bool
	status   int
	header   http.Header
}

// emptyPart says that the file has nothing from start on.
func emptyPart(start int64) *part { return &part{ReadCloser: http.NoBody, start: start} }

var streamHeader = overlay(readHeader, http.Header{"Accept": {"*/*"}})

// openPart sends r, and returns the reply's body unread.
func (c *Client) openPart(ctx context.Context, r request) (*part, error) {
	var p *part
	err := c.send(ctx, r, true, func(reply *transport.Reply) error {
		if isSignInPage(r.path, reply) {
			return unexpected("a redirect led to a web page, probably for signing in")
		}
		p = &part{ReadCloser: reply.Stream, length: reply.Length, unframed: reply.Unframed, status: reply.StatusCode, header: reply.Header}
		return nil
	})
	return p, err
}

// isSignInPage tells the page of a single sign-on proxy from an HTML artifact.
// The transport has already refused GitLab's own sign-in page.
func isSignInPage(requested string, reply *transport.Reply) bool {
	if len(reply.Redirects) == 0 || strings.Contains(reply.URL.Path, apiRoot+"/") ||
		!strings.HasPrefix(reply.Header.Get("Content-Type"), "text/html") ||
		strings.HasPrefix(reply.Header.Get("Content-Disposition"), "attachment") {
		return false
	}
	signsIn := func(u *url.URL) bool {
		return path.Base(u.Path) != path.Base(requested) && slices.ContainsFunc(pathSegments(strings.ToLower(u.Path)), func(s string) bool {
			return slices.Contains([]string{"login", "signin", "sign_in", "sign-in", "sso", "saml", "auth", "oauth2", "authorize"}, s)
		})
	}
	return !strings.Contains(strings.ToLower(path.Ext(requested)), "htm") || slices.ContainsFunc(reply.Redirects, signsIn)
}
