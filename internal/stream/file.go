package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// OpenFile reads a file, and resumes with Range. immutable says that request names
// the same bytes for as long as it names any. The size is -1 when unknown.
func OpenFile(ctx context.Context, request Opener, policy transport.Policy, immutable bool) (body io.ReadCloser, size int64, err error) {
	file := &fileSource{request: request, immutable: immutable}
	body, err = newStream(file, policy, 0).Reader(ctx)
	return body, file.size, err
}

// fileSource reads a file from an offset. It always starts again at GitLab,
// since a signed storage address expires.
type fileSource struct {
	request   Opener
	immutable bool

	// What the first reply said of the file.
	opened             bool
	size               int64
	etag, lastModified string
}

func (*fileSource) saw(int64, []byte) {}

func (f *fileSource) open(ctx context.Context, offset int64) (*Part, error) {
	// A weak ETag proves nothing: older GitLab gave one and the same to every
	// download. With no proof, the stream reads from the start and compares.
	validator := f.lastModified
	if strings.HasPrefix(f.etag, `"`) {
		validator = f.etag
	}
	if offset == 0 || validator == "" && !f.immutable {
		return f.get(ctx, nil)
	}

	header := http.Header{"Range": {fmt.Sprintf("bytes=%d-", offset)}}
	if validator != "" {
		header.Set("If-Range", validator)
	}
	p, err := f.get(ctx, header)
	if errors.Is(err, ErrPastEnd) {
		return f.get(ctx, nil)
	}
	if err == nil && p.start > offset {
		_ = p.Close()
		return nil, errs.New(errs.ErrUnexpectedResponse, "asked for a file from byte %d, and got it from byte %d", offset, p.start)
	}
	return p, err
}

func (f *fileSource) get(ctx context.Context, header http.Header) (*Part, error) {
	p, err := f.request(ctx, header, nil)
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
func (f *fileSource) place(p *Part) error {
	size, etag, lastModified := p.Length, p.Header.Get("Etag"), p.Header.Get("Last-Modified")
	partial := p.Status == http.StatusPartialContent
	if partial {
		var ok bool
		if p.start, size, ok = parseContentRange(p.Header.Get("Content-Range")); !ok || !f.opened && p.start != 0 {
			return errs.New(errs.ErrUnexpectedResponse, "a partial reply without a usable Content-Range")
		}
	}
	p.fileSize = size
	if !f.opened {
		f.opened, f.size, f.etag, f.lastModified = true, size, etag, lastModified
		return nil
	}
	differ := func(a, b string) bool { return cmp.Or(a, b) != cmp.Or(b, a) }
	if size >= 0 && f.size >= 0 && size != f.size || differ(etag, f.etag) || partial && differ(lastModified, f.lastModified) {
		return ErrChanged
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
