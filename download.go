package gitlabci

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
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
func (d *Download) WriteTo(w io.Writer) (int64, error) { return copyStream(w, d.ReadCloser) }

// download opens the file that r names. immutable says that r names the same
// bytes for as long as it names any.
func (c *Client) download(ctx context.Context, r request, immutable bool) (*Download, error) {
	// Sizes and ranges must count the bytes that the caller gets.
	r.header = overlay(streamHeader, http.Header{"Accept-Encoding": {"identity"}})
	file := &fileSource{client: c, request: r, immutable: immutable}
	body, err := c.newStream(file, 0).reader(ctx)
	if err != nil {
		return nil, err
	}
	return &Download{ReadCloser: body, Size: file.size}, nil
}

// fileSource reads a file from an offset. It always starts again at GitLab,
// since a signed storage address expires.
type fileSource struct {
	client    *Client
	request   request
	immutable bool

	// What the first reply said of the file.
	opened             bool
	size               int64
	etag, lastModified string
}

func (*fileSource) saw(int64, []byte) {}

func (f *fileSource) open(ctx context.Context, offset int64) (*part, error) {
	// A weak ETag proves nothing: older GitLab gave one and the same to every
	// download. With no proof, the stream reads from the start and compares.
	validator := f.lastModified
	if strings.HasPrefix(f.etag, `"`) {
		validator = f.etag
	}
	if offset == 0 || validator == "" && !f.immutable {
		return f.get(ctx, f.request)
	}

	r := f.request
	r.header = overlay(r.header, http.Header{"Range": {fmt.Sprintf("bytes=%d-", offset)}})
	if validator != "" {
		r.header.Set("If-Range", validator)
	}
	p, err := f.get(ctx, r)
	if hasStatus(err, http.StatusRequestedRangeNotSatisfiable) {
		return f.get(ctx, f.request)
	}
	if err == nil && p.start > offset {
		_ = p.Close()
		return nil, errorf(ErrUnexpectedResponse, "asked for a file from byte %d, and got it from byte %d", offset, p.start)
	}
	return p, err
}

func (f *fileSource) get(ctx context.Context, r request) (*part, error) {
	p, err := f.client.openPart(ctx, r)
	if err != nil {
		return nil, err
	}
	if err = f.place(p); err != nil {
		_ = p.Close()
		return nil, err
	}
	return p, nil
}

// place finds where in the file p starts, and that it is still the same file.
func (f *fileSource) place(p *part) error {
	size, etag, lastModified := p.length, p.header.Get("Etag"), p.header.Get("Last-Modified")
	partial := p.status == http.StatusPartialContent
	if partial {
		var ok bool
		if p.start, size, ok = parseContentRange(p.header.Get("Content-Range")); !ok || !f.opened && p.start != 0 {
			return errorf(ErrUnexpectedResponse, "a partial reply without a usable Content-Range")
		}
	}
	p.fileSize = size
	if !f.opened {
		f.opened, f.size, f.etag, f.lastModified = true, size, etag, lastModified
		return nil
	}
	differ := func(a, b string) bool { return cmp.Or(a, b) != cmp.Or(b, a) }
	if size >= 0 && f.size >= 0 && size != f.size || differ(etag, f.etag) || partial && differ(lastModified, f.lastModified) {
		return errChanged
	}
	return nil
}

// parseContentRange reads "bytes 10-19/20". The size is -1 for "*".
func parseContentRange(header string) (start, size int64, ok bool) {
	spec, isBytes := strings.CutPrefix(header, "bytes ")
	span, total, _ := strings.Cut(spec, "/")
	first, _, _ := strings.Cut(span, "-")
	start, err := strconv.ParseInt(first, 10, 64)
	if !isBytes || err != nil || total == "*" {
		return start, -1, isBytes && err == nil
	}
	size, err = strconv.ParseInt(total, 10, 64)
	return start, size, err == nil && start < size
}
