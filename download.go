package gitlabci

import (
	"bytes"
	"context"
	"errors"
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

// Download is the content of a file, streamed from GitLab. The caller must close it.
//
// If the connection is cut, Read resumes where it was. Read fails if the file has
// changed meanwhile or the retries run out, so io.EOF always means a whole file.
type Download struct {
	io.ReadCloser
	// Size is the length of the file in bytes, or -1 if GitLab did not send it.
	Size int64
}

// WriteTo writes the rest of the file to w. [io.Copy] calls it, which makes copying faster.
func (d *Download) WriteTo(w io.Writer) (int64, error) { return stream.Copy(w, d.ReadCloser) }

// fileRequest is a request for a file, with what its endpoint knows of that file.
type fileRequest struct {
	request
	content contentKind
	// immutable says that the request can never come to name other bytes.
	immutable bool
	// mayGetListing says that GitLab can take the address for that of an archive's listing.
	mayGetListing bool
}

// contentKind is what a download should hold.
type contentKind int

const (
	contentArchive contentKind = iota
	contentArchivedFile
	contentReport
	contentZippedReport
	contentSecureFile
	contentLog
)

func (c *Client) download(ctx context.Context, r fileRequest) (*Download, error) {
	// Sizes and ranges must count the bytes that the caller gets.
	r.header = overlay(r.header, http.Header{"Accept-Encoding": {"identity"}})
	file := stream.File{Immutable: r.immutable, FromArchive: r.content == contentArchivedFile}
	body, size, err := stream.OpenFile(ctx, c.fileOpener(r), c.config.retry, file)
	if err != nil {
		return nil, err
	}
	return &Download{ReadCloser: body, Size: size}, nil
}

// fileOpener lets a stream send the request as often as it needs to.
func (c *Client) fileOpener(file fileRequest) stream.Opener {
	file.header = overlay(file.header, http.Header{"Accept": {"*/*"}})
	return func(ctx context.Context, header http.Header, query url.Values) (part *stream.Part, err error) {
		r := file
		r.header, r.query = overlay(r.header, header), overlay(r.query, query)
		err = c.send(ctx, r.request, true, func(reply *transport.Reply) error {
			if err := checkDownloadHeader(r, reply); err != nil {
				return err
			}
			body := stream.CheckingStart(reply.Stream, downloadStartCheck(r, reply))
			part = &stream.Part{ReadCloser: body, Status: reply.StatusCode, Header: reply.Header, Length: reply.Length, Unframed: reply.Unframed}
			return nil
		})
		if hasStatus(err, http.StatusRequestedRangeNotSatisfiable) {
			err = fmt.Errorf("%w: %w", err, stream.ErrPastEnd)
		}
		return part, err
	}
}

const listingAdvice = "GitLab answers a top-level path named \"tree\", with or without an extension, " +
	"with a listing of the archive; use Extract, or a Ref and a Job"

// checkDownloadHeader refuses a reply whose head shows that it is not the file. GitLab
// sends a Content-Disposition with every file and log, but object storage need not, so
// the lack of one proves nothing by itself.
func checkDownloadHeader(r fileRequest, reply *transport.Reply) error {
	kind, status := r.content, reply.StatusCode
	switch {
	case status == http.StatusAccepted || status == http.StatusNoContent && kind != contentLog:
		return errs.Unexpected("status %d came in place of the file, probably from a proxy", status)
	case r.mayGetListing && reply.Header.Get("Content-Disposition") == "":
		return fmt.Errorf("%w: %s", ErrInvalid, listingAdvice)
	case strings.Contains(contentType(reply), "html") && !isHTMLFile(r, reply):
		return errs.Unexpected("a web page came in place of the file, probably a proxy's page for signing in")
	}
	return nil
}

func contentType(reply *transport.Reply) string {
	mediaType, _, _ := strings.Cut(reply.Header.Get("Content-Type"), ";")
	return strings.ToLower(mediaType)
}

// isHTMLFile tells an HTML file that was asked for from the page of a single sign-on
// proxy. The transport has already refused GitLab's own sign-in page.
func isHTMLFile(r fileRequest, reply *transport.Reply) bool {
	disposition, redirected := strings.ToLower(reply.Header.Get("Content-Disposition")), len(reply.Redirects) > 0
	switch {
	case strings.HasPrefix(disposition, "attachment"), !redirected && strings.Contains(disposition, "filename"):
		return true
	case r.content != contentArchivedFile:
		return false
	case redirected && strings.Contains(reply.URL.Path, route.APIRoot+"/"):
		return true // Only GitLab redirects within its API, so no proxy stopped the request.
	}
	signsIn := func(u *url.URL) bool {
		return path.Base(u.Path) != path.Base(r.path) && slices.ContainsFunc(route.Segments(strings.ToLower(u.Path)), func(s string) bool {
			return slices.Contains([]string{"login", "signin", "sign_in", "sign-in", "sso", "saml", "auth", "oauth2", "authorize"}, s)
		})
	}
	return strings.Contains(strings.ToLower(path.Ext(r.path)), "htm") && !slices.ContainsFunc(reply.Redirects, signsIn)
}

// downloadStartCheck returns a test of the reply's first bytes, for what its head cannot
// show. It returns nil where any bytes could be right.
func downloadStartCheck(r fileRequest, reply *transport.Reply) func(start []byte) error {
	kind, address := r.content, reply.URL
	unlabeled := reply.Header.Get("Content-Disposition") == ""
	saysJSON := unlabeled && strings.HasSuffix(contentType(reply), "json")
	refuseIf := func(wrong func(start []byte) bool, why error) func([]byte) error {
		return func(start []byte) error {
			if wrong(start) {
				return transport.Errorf(r.method, address, "%w", why)
			}
			return nil
		}
	}
	isJSON := func(start []byte) bool { return saysJSON && bytes.HasPrefix(bytes.TrimSpace(start), []byte("{")) }

	switch {
	case reply.StatusCode == http.StatusPartialContent:
		return nil
	case kind == contentReport:
		return refuseIf(func(start []byte) bool { return http.DetectContentType(start) == "application/zip" },
			errs.Unexpected("GitLab ignored FileType and sent the job's archive; it needs about version 19.4: %w", errors.ErrUnsupported))
	case kind == contentArchive:
		return refuseIf(func(start []byte) bool {
			return len(start) == 0 || isJSON(start) || unlabeled && bytes.HasPrefix(bytes.TrimSpace(start), []byte("<"))
		}, errs.Unexpected("the reply is empty, a page or a message, and not an archive; a proxy may have sent it"))
	case saysJSON && (kind != contentArchivedFile || !strings.Contains(strings.ToLower(path.Ext(r.path)), "json")):
		return refuseIf(isJSON, errs.Unexpected("a JSON message came in place of the file, probably from a proxy"))
	}
	return nil
}
