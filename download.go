package gitlabci

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/stream"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// Download is a file on its way from GitLab. The caller must close it.
//
// If the connection is cut, Read resumes where it was. If the file has changed
// meanwhile, or retries run out, Read fails: io.EOF means that the file is whole.
type Download struct {
	io.ReadCloser
	// Size is in bytes, or -1 when unknown.
	Size int64
}

// WriteTo writes the rest of the file to w. [io.Copy] uses it, to go in larger steps.
func (d *Download) WriteTo(w io.Writer) (int64, error) { return stream.Copy(w, d.ReadCloser) }

// download opens the file that r names. immutable says that r names the same
// bytes for as long as it names any.
func (c *Client) download(ctx context.Context, r request, immutable bool) (*Download, error) {
	// Sizes and ranges must count the bytes that the caller gets.
	r.header = overlay(r.header, http.Header{"Accept-Encoding": {"identity"}})
	body, size, err := stream.OpenFile(ctx, c.opener(r), c.config.retry, immutable)
	if err != nil {
		return nil, err
	}
	return &Download{ReadCloser: body, Size: size}, nil
}

// opener lets a stream send r as often as it needs to.
func (c *Client) opener(file request) stream.Opener {
	file.header = overlay(file.header, http.Header{"Accept": {"*/*"}})
	return func(ctx context.Context, header http.Header, query url.Values) (part *stream.Part, err error) {
		r := file
		r.header, r.query = overlay(r.header, header), overlay(r.query, query)
		err = c.send(ctx, r, true, func(reply *transport.Reply) error {
			if isSignInPage(r.path, reply) {
				return errs.Unexpected("a redirect led to a web page, probably for signing in")
			}
			part = &stream.Part{ReadCloser: reply.Stream, Status: reply.StatusCode, Header: reply.Header, Length: reply.Length, Unframed: reply.Unframed}
			return nil
		})
		if hasStatus(err, http.StatusRequestedRangeNotSatisfiable) {
			err = fmt.Errorf("%w: %w", err, stream.ErrPastEnd)
		}
		return part, err
	}
}

// isSignInPage tells the page of a single sign-on proxy from an HTML artifact.
// The transport has already refused GitLab's own sign-in page.
func isSignInPage(requested string, reply *transport.Reply) bool {
	if len(reply.Redirects) == 0 || strings.Contains(reply.URL.Path, route.APIRoot+"/") ||
		!strings.HasPrefix(reply.Header.Get("Content-Type"), "text/html") ||
		strings.HasPrefix(reply.Header.Get("Content-Disposition"), "attachment") {
		return false
	}
	signsIn := func(u *url.URL) bool {
		return path.Base(u.Path) != path.Base(requested) && slices.ContainsFunc(route.Segments(strings.ToLower(u.Path)), func(s string) bool {
			return slices.Contains([]string{"login", "signin", "sign_in", "sign-in", "sso", "saml", "auth", "oauth2", "authorize"}, s)
		})
	}
	return !strings.Contains(strings.ToLower(path.Ext(requested)), "htm") || slices.ContainsFunc(reply.Redirects, signsIn)
}
