package stream

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

var (
	monday  = time.Date(2026, 3, 2, 10, 0, 0, 0, time.UTC)
	tuesday = monday.AddDate(0, 0, 1)

	immutable, mutable = File{Immutable: true}, File{}
)

type fileCase struct {
	file    File
	replies []Opener
	asked   []string
}

func TestCutFileResumes(t *testing.T) {
	stored, plain, weak, dated := tagged(content, `"v1"`), ok(content), tagged(content, `W/"x"`), ranged(content, `W/"x"`, monday)
	from := func(offset string) string { return "bytes=" + offset + `- "v1"` }
	each(t, map[string]fileCase{
		"by range and ETag":            {mutable, []Opener{cutAfter(5, stored), stored}, []string{"", from("5")}},
		"by range and date":            {mutable, []Opener{cutAfter(5, dated), dated}, []string{"", "bytes=5- Mon, 02 Mar 2026 10:00:00 GMT"}},
		"as long as it advances":       {immutable, []Opener{cutAfter(3, stored)}, []string{"", from("3"), from("6"), from("9"), from("12"), from("15"), from("18")}},
		"where Range is ignored":       {immutable, []Opener{cutAfter(9, plain), cutAfter(4, plain), plain}, []string{"", "bytes=9-", "bytes=9-"}},
		"from 0 if it may be another":  {mutable, []Opener{cutAfter(5, weak), weak}, []string{"", ""}},
		"the same bytes, dated anew":   {mutable, []Opener{cutAfter(5, dated), ranged(content, "", tuesday)}, []string{"", "bytes=5- Mon, 02 Mar 2026 10:00:00 GMT"}},
		"after a clean but short body": {immutable, []Opener{endsAfter(5, stored), stored}, []string{"", from("5")}},
		"after an error with data":     {immutable, []Opener{withBody(cutAfter(5, stored), iotest.DataErrReader), stored}, []string{"", from("5")}},
		"when cut at the very end":     {immutable, []Opener{unsized(cutAfter(20, stored)), stored}, []string{"", from("20"), ""}},
		"after part of the range": {
			immutable, []Opener{cutAfter(5, stored), answer(206, content[5:9], "Content-Range", "bytes 5-8/20"), stored}, []string{"", from("5"), from("9")},
		},
		"from before the range": {
			immutable, []Opener{cutAfter(5, stored), answer(206, content[2:], "Content-Range", "bytes 2-19/*")}, []string{"", from("5")},
		},
	}, func(t *testing.T, c fileCase) {
		server := &script{replies: c.replies}
		got, err := server.readFile(t.Context(), c.file)
		require.NoError(t, err)
		assert.Equal(t, content, got)
		assert.Equal(t, c.asked, server.asked)
	})
}

func TestShortOrMixedFileIsNeverWhole(t *testing.T) {
	other, begun := strings.ToUpper(content), cutAfter(15, tagged(content, `"v1"`))
	ignoresIfRange := answer(206, "FGHIJ", "Content-Range", "bytes 15-19/20", "Last-Modified", tuesday.Format(http.TimeFormat))
	type scenario struct {
		file    File
		replies []Opener
		want    error
	}
	each(t, map[string]scenario{
		"another ETag":              {immutable, []Opener{begun, tagged(content[:15]+"XXXXX", `"v2"`)}, ErrChanged},
		"another size":              {immutable, []Opener{begun, tagged(content+"+", `"v1"`)}, ErrChanged},
		"another date":              {mutable, []Opener{cutAfter(15, ranged(content, "", monday)), ignoresIfRange}, ErrChanged},
		"other bytes":               {immutable, []Opener{cutAfter(15, ok(content)), ok(other)}, ErrChanged},
		"other bytes, a weak ETag":  {mutable, []Opener{cutAfter(15, tagged(content, `W/"x"`)), tagged(other, `W/"x"`)}, ErrChanged},
		"other bytes, no validator": {mutable, []Opener{begun, tagged(other, "")}, ErrChanged},
		"shorter, of unknown size":  {immutable, []Opener{unsized(begun), unsized(ok(content[:9]))}, ErrShrunk},
		"the wrong range":           {immutable, []Opener{begun, answer(206, "ghij", "Content-Range", "bytes 16-19/20")}, errs.ErrUnexpectedResponse},
		"no Content-Range":          {immutable, []Opener{begun, answer(206, "fghij")}, errs.ErrUnexpectedResponse},
		"refused":                   {immutable, []Opener{begun, fail(assert.AnError)}, assert.AnError},
		"the connection is dropped": {immutable, []Opener{begun, fail(droppedError{})}, io.ErrUnexpectedEOF},
		"always cut":                {immutable, []Opener{cutAfter(15, ok(content))}, io.ErrUnexpectedEOF},
	}, func(t *testing.T, c scenario) {
		server := &script{replies: c.replies}
		body, _, err := OpenFile(t.Context(), server.open, policy, c.file)
		require.NoError(t, err)
		defer body.Close()
		got, err := io.ReadAll(body)
		require.ErrorIs(t, err, c.want)
		assert.NotErrorIs(t, err, io.EOF)
		assert.Equal(t, content[:15], string(got))
		_, again := body.Read(make([]byte, 1))
		assert.Equal(t, err, again, "and it stays failed")
		assert.LessOrEqual(t, len(server.asked), policy.MaxAttempts)
	})
}

// droppedError is what a request gives when the server closes the connection.
type droppedError struct{}

func (droppedError) Error() string { return "dropped" }
func (droppedError) Unwrap() error { return io.EOF }

func TestFirstReplyMustStartAtTheStart(t *testing.T) {
	t.Parallel()
	_, _, err := OpenFile(t.Context(), answer(206, "ghij", "Content-Range", "bytes 16-19/20"), policy, immutable)
	assert.ErrorIs(t, err, errs.ErrUnexpectedResponse)
}

func TestRestartIfChanged(t *testing.T) {
	type scenario struct {
		results []error
		timeout time.Duration
		want    error
		calls   int
	}
	each(t, map[string]scenario{
		"until it is whole":    {[]error{ErrChanged, ErrShrunk, nil}, time.Hour, nil, 3},
		"within the policy":    {[]error{ErrChanged}, time.Hour, ErrChanged, 5},
		"within the deadline":  {[]error{ErrChanged}, time.Millisecond, context.DeadlineExceeded, 1},
		"not for other errors": {[]error{assert.AnError}, time.Hour, assert.AnError, 1},
	}, func(t *testing.T, c scenario) {
		ctx, cancel := context.WithTimeout(t.Context(), c.timeout)
		defer cancel()
		calls := 0
		require.ErrorIs(t, RestartIfChanged(ctx, policy, func() error {
			calls++
			return c.results[min(calls, len(c.results))-1]
		}), c.want)
		assert.Equal(t, c.calls, calls)
	})
}

func FuzzContentRange(f *testing.F) {
	f.Add("bytes 5-9/10")
	f.Add("bytes 0-/*")
	f.Add("bytes */10")
	f.Fuzz(func(t *testing.T, header string) {
		if start, size, ok := parseContentRange(header); ok {
			require.True(t, start >= 0 && (size == -1 || start < size), "%d %d", start, size)
		}
	})
}
