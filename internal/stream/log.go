package stream

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/url"
	"strconv"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// Log is a stream of a file that only grows. After io.EOF, Read asks for what has been added.
type Log struct {
	*Stream
	source *logSource
}

// NewLog reads a log from an offset, and resumes with byte_offset. It makes no request.
func NewLog(request Opener, policy transport.Policy, offset int64) Log {
	source := &logSource{request: request}
	return Log{newStream(source, policy, offset), source}
}

// Rereads reports whether the server last ignored the offset, and sent the whole log.
func (l Log) Rereads() bool { return l.source.whole }

// logSource reads a log from an offset.
//
// A server that does not know byte_offset sends the whole log, and nothing in
// the reply says so. An upgrade, or the archiving of the log, can also change what
// the server does from one request to the next. So every reply is checked.
type logSource struct {
	request Opener
	// head and tail are the first and the last few bytes read, up to tailEnd.
	head, tail []byte
	tailEnd    int64
	// whole is set when the server last ignored the offset.
	whole bool
}

const logEdgeSize = 64

// noteRead takes note of bytes that the stream has read at offset.
func (l *logSource) noteRead(offset int64, data []byte) {
	if offset == int64(len(l.head)) {
		l.head = append(l.head, data[:min(len(data), logEdgeSize-len(l.head))]...)
	}
	l.tail = append(l.tail, data[max(len(data)-logEdgeSize, 0):]...)
	l.tail = l.tail[:copy(l.tail, l.tail[max(len(l.tail)-logEdgeSize, 0):])]
	l.tailEnd = offset + int64(len(data))
}

// open takes the status 416 to mean that nothing has been added. The stream knows
// whether an earlier reply promised more.
func (l *logSource) open(ctx context.Context, offset int64) (*Part, error) {
	p, err := l.openAt(ctx, offset)
	if errors.Is(err, ErrPastEnd) {
		return emptyPart(offset), nil
	}
	return p, err
}

func (l *logSource) openAt(ctx context.Context, offset int64) (*Part, error) {
	if offset == 0 {
		return l.request(ctx, nil, nil)
	}
	if offset == l.tailEnd {
		for n := 1; n <= min(len(l.head), len(l.tail)); n++ {
			if last := l.tail[len(l.tail)-n:]; !bytes.Equal(last, l.head[:n]) {
				return l.openOverlapping(ctx, offset, last)
			}
		}
	}
	return l.openAfterProbes(ctx, offset)
}

// openOverlapping asks for the last bytes again, usually just one. They differ
// from the log's first bytes, so the reply shows where it starts.
func (l *logSource) openOverlapping(ctx context.Context, offset int64, last []byte) (*Part, error) {
	start := offset - int64(len(last))
	p, first, err := l.peek(ctx, start, 0, len(last))
	switch {
	case err != nil:
		return nil, err
	case len(first) < len(last):
		p.start = 0 // The log was erased, or is shorter than it was.
	case bytes.Equal(first, last):
		p.start, l.whole = start, false
	case bytes.HasPrefix(l.head, first):
		p.start, l.whole = 0, true
	default:
		_ = p.Close()
		return nil, ErrChanged
	}
	return p, nil
}

// openAfterProbes finds out whether the server honors offsets. It asks for a window
// of 2 bytes and then for one of 1. A whole log cannot have both of those sizes,
// since logs do not shrink.
func (l *logSource) openAfterProbes(ctx context.Context, offset int64) (*Part, error) {
	for _, window := range []struct{ offset, size int }{{0, 2}, {1, 1}} {
		p, got, err := l.peek(ctx, int64(window.offset), window.size, window.size+1)
		if err != nil {
			return nil, err
		}
		if l.whole = len(got) > window.size; l.whole {
			p.start = 0
			return p, nil
		}
		_ = p.Close()
		if len(got) < window.size {
			return emptyPart(0), nil // The log has under 2 bytes, and the offset is at least 1.
		}
	}
	p, _, err := l.peek(ctx, offset, 0, 0)
	return p, err
}

// peek opens a window of the log, and returns a copy of its first n bytes.
func (l *logSource) peek(ctx context.Context, offset int64, limit, n int) (*Part, []byte, error) {
	query := url.Values{"byte_offset": {strconv.FormatInt(offset, 10)}}
	if limit > 0 {
		query.Set("byte_limit", strconv.Itoa(limit))
	}
	p, err := l.request(ctx, nil, query)
	if err != nil {
		return nil, nil, err
	}

	first, err := io.ReadAll(io.LimitReader(p, int64(n)))
	if err != nil {
		_ = p.Close()
		if !errors.Is(err, errs.ErrUnexpectedResponse) {
			err = cutError{err}
		}
		return nil, nil, err
	}
	p.start, p.ReadCloser = offset, struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(first), p.ReadCloser), p.ReadCloser}
	return p, first, nil
}
