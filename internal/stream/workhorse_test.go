package stream

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/transport"
)

var fromArchive = File{Immutable: true, FromArchive: true}

// failingAfter serves a file as Workhorse does when it fails after n bytes. It adds its
// error text only if the promised length has room for it.
func failingAfter(n int, file string) Opener {
	sent := file[:n]
	if n+len(workhorseErrorText) <= len(file) {
		sent += workhorseErrorText
	}
	reply := reshaped(ok(sent), func(p *Part) { p.Length = int64(len(file)) })
	if len(sent) < len(file) {
		return cutAfter(int64(len(sent)), reply)
	}
	return reply
}

func TestErrorTextIsNotPartOfTheFile(t *testing.T) {
	file, endsLikeIt := content+content, content+workhorseErrorText
	type scenario struct {
		replies  []Opener
		want     string
		requests int
	}
	each(t, map[string]scenario{
		"in the middle":              {[]Opener{failingAfter(5, file), failingAfter(9, file), ok(file)}, file, 3},
		"byte by byte":               {[]Opener{withBody(failingAfter(5, file), iotest.OneByteReader), ok(file)}, file, 2},
		"itself cut":                 {[]Opener{cutAfter(12, failingAfter(5, file)), ok(file)}, file, 2},
		"filling the file exactly":   {[]Opener{failingAfter(18, file), ok(file)}, file, 2},
		"ended cleanly by a proxy":   {[]Opener{unsized(ok(file[:5] + workhorseErrorText)), ok(file)}, file, 2},
		"a file that ends with it":   {[]Opener{ok(endsLikeIt)}, endsLikeIt, 2},
		"a file that holds it":       {[]Opener{withBody(ok(endsLikeIt+"."), iotest.OneByteReader)}, endsLikeIt + ".", 1},
		"a file that ends like some": {[]Opener{ok("Internal")}, "Internal", 1},
	}, func(t *testing.T, c scenario) {
		server := &script{replies: c.replies}
		got, err := server.readFile(t.Context(), fromArchive)
		require.NoError(t, err)
		assert.Equal(t, c.want, got)
		assert.Len(t, server.asked, c.requests)
	})
}

func TestErrorTextWithoutRetries(t *testing.T) {
	t.Parallel()
	read := func(reply Opener) (string, error) {
		body, _, err := OpenFile(t.Context(), reply, transport.Policy{MaxAttempts: 1}, fromArchive)
		return readAll(body, err)
	}
	got, err := read(failingAfter(5, content+content))
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
	assert.ErrorContains(t, err, "GitLab failed in the middle")
	assert.Equal(t, content[:5], got)

	got, err = read(ok(workhorseErrorText))
	require.NoError(t, err)
	assert.Equal(t, workhorseErrorText, got)
}

func FuzzErrorText(f *testing.F) {
	f.Add(content+content, uint16(18), false)
	f.Add("Inter"+strings.Repeat(workhorseErrorText, 3), uint16(27), true)
	f.Fuzz(func(t *testing.T, file string, failAt uint16, slowly bool) {
		server := &script{replies: []Opener{failingAfter(min(int(failAt), len(file)), file), ok(file)}}
		request := server.open
		if slowly {
			request = withBody(request, iotest.OneByteReader)
		}
		body, _, err := OpenFile(t.Context(), request, transport.Policy{MaxAttempts: 5}, fromArchive)
		got, err := readAll(body, err)
		require.NoError(t, err)
		require.Equal(t, file, got)
	})
}
