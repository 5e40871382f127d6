package stream

import (
	"bytes"
	"fmt"
	"io"
)

// workhorseErrorText is what Workhorse, GitLab's front server, adds to the body when
// it fails in the middle of a file that it takes out of an archive.
const workhorseErrorText = "Internal Server Error\n"

var errWorkhorse = cutError{fmt.Errorf("gitlabci: GitLab failed in the middle of the file: %w", io.ErrUnexpectedEOF)}

// errorTextFilter keeps Workhorse's error text from being taken for part of a file. It
// holds back the last bytes read for as long as they look like that text. If the reply
// then breaks off, it drops them, and the stream asks for that part again.
type errorTextFilter struct {
	io.ReadCloser
	// left is the number of bytes that the reply still owes. It is negative when unknown.
	left int64
	// isContent decides about a reply that seems whole, and yet ends with the text.
	isContent func() bool

	store, unread []byte
	held          int // how many bytes at the end of unread are held back
	err           error
}

func newErrorTextFilter(p *Part, isContent func() bool) *errorTextFilter {
	return &errorTextFilter{ReadCloser: p.ReadCloser, left: p.Length, isContent: isContent, store: make([]byte, 64<<10)}
}

func (f *errorTextFilter) Read(p []byte) (int, error) {
	for len(f.unread) == f.held {
		if f.err != nil {
			return 0, f.err
		}
		f.fill()
	}
	n := copy(p, f.unread[:len(f.unread)-f.held])
	f.unread = f.unread[n:]
	return n, nil
}

func (f *errorTextFilter) fill() {
	kept := copy(f.store, f.unread)
	n, err := f.ReadCloser.Read(f.store[kept:])
	f.unread, f.left, f.err = f.store[:kept+n], f.left-int64(n), err

	f.held = len(workhorseErrorText)
	for !bytes.HasSuffix(f.unread, []byte(workhorseErrorText[:f.held])) {
		f.held--
	}
	switch seemsWhole := err != nil && f.left == 0 || err == io.EOF && f.left < 0; {
	case seemsWhole && (f.held < len(workhorseErrorText) || f.isContent()):
		f.held = 0
	case err != nil && f.held == len(workhorseErrorText):
		f.err = errWorkhorse
	}
}
