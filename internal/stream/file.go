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

// File says what is known of a file before it is requested.
type File struct {
	// Immutable is set when the address can never come to name other bytes.
	Immutable bool
	// FromArchive is set when the server takes the file out of an archive as it sends it.
	FromArchive bool
}

// OpenFile reads a file, and resumes with a Range header. The size is -1 when unknown.
func OpenFile(ctx context.Context, request Opener, policy transport.Policy, file File) (body io.ReadCloser, size int64, err error) {
	source := &fileSource{File: file, request: request, canAskAgain: policy.MaxAttempts > 1}
	body, err = newStream(source, policy, 0).Reader(ctx)
	return body, source.size, err
}

// RestartIfChanged calls download again for as long as it fails with ErrChanged and the
// policy allows. It is for callers that can throw away what they have read.
func RestartIfChanged(ctx context.Context, policy transport.Policy, download func() error) error {
	for attempt := 1; ; attempt++ {
		err := download()
		if !errors.Is(err, ErrChanged) || attempt >= policy.MaxAttempts {
			return err
		}
		if ended := transport.Sleep(ctx, policy.Backoff(attempt)); ended != nil {
			return fmt.Errorf("%w; while waiting to start again: %w", err, ended)
		}
	}
}

// fileSource reads a file from an offset. Each request goes to GitLab first,
// because the signed address in object storage expires.
type fileSource struct {
	File
	request     Opener
	canAskAgain bool
	// endedWithErrorText is set once a reply that seemed whole has ended with that text.
	endedWithErrorText bool

	// These hold what the first reply said of the file.
	opened             bool
	size               int64
	etag, lastModified string
}

func (*fileSource) noteRead(int64, []byte) {}

func (f *fileSource) open(ctx context.Context, offset int64) (*Part, error) {
	// A weak ETag proves nothing, because older GitLab gave the same one to every
	// download. Without proof that the file is the same, the stream reads it from
	// the start and compares.
	validator := f.lastModified
	if strings.HasPrefix(f.etag, `"`) {
		validator = f.etag
	}
	if offset == 0 || validator == "" && !f.Immutable {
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
	if err = f.findStart(p); err != nil {
		_ = p.Close()
		return nil, err
	}
	if f.FromArchive {
		p.ReadCloser = newErrorTextFilter(p, f.errorTextIsContent)
	}
	return p, nil
}

// errorTextIsContent believes the second reply that ends with Workhorse's error text. A
// file may really end that way, but the text may also have filled its last bytes exactly.
func (f *fileSource) errorTextIsContent() bool {
	believed := f.endedWithErrorText || !f.canAskAgain
	f.endedWithErrorText = true
	return believed
}

// findStart finds where in the file p starts, and checks that it is still the same file.
func (f *fileSource) findStart(p *Part) error {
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
