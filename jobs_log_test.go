package gitlabci_test

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func numberedLog(lines int) string {
	var log strings.Builder
	for n := range lines {
		fmt.Fprintf(&log, "line %d of the log\n", n)
	}
	return log.String()
}

// metered counts the bytes of logs that cross the wire.
type metered struct {
	http.RoundTripper
	bytes, reads int64
}

func (m *metered) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := m.RoundTripper.RoundTrip(r)
	if err == nil && strings.HasSuffix(r.URL.Path, "/trace") {
		m.bytes, m.reads = m.bytes+resp.ContentLength, m.reads+1
	}
	return resp, err
}

func TestFollowLog(t *testing.T) {
	t.Parallel()
	log := numberedLog(40_000)
	follow := func(opts ...gitlabcitest.Option) (wire *metered) {
		synctest.Test(t, func(t *testing.T) {
			server := newServer(t, opts...)
			server.AddProject(string(app), gitlabcitest.Job{Name: "unit", Log: log, Queued: 20 * time.Second, Duration: 3 * time.Minute})
			wire = &metered{RoundTripper: server.HTTPClient().Transport}
			client, began := server.Client(gitlabci.WithHTTPClient(&http.Client{Transport: wire})), time.Now()
			start(t, client)

			stream := must(client.Jobs.FollowLog(t.Context(), app, 5001, nil))
			first := string(must(io.ReadAll(io.LimitReader(stream, 10))))
			assert.Less(t, time.Since(began), 35*time.Second, "it streams")
			assert.True(t, log == first+must(readAll(stream, nil)), "each byte once")
			assert.Less(t, time.Since(began), 211*time.Second)
		})
		return wire
	}
	seeks, rereads := follow(), follow(gitlabcitest.WithoutByteOffset())
	assert.Less(t, float64(seeks.bytes), 1.001*float64(len(log)))
	assert.Less(t, rereads.reads, seeks.reads/4, "it backs off as the log grows")
}

func TestFollowLogThroughFaults(t *testing.T) {
	each(t, map[string][]gitlabcitest.Option{"seeking": {gitlabcitest.WithTLS()}, "rereading": {gitlabcitest.WithoutByteOffset()}}, func(t *testing.T, opts []gitlabcitest.Option) {
		server, log := newServer(t, opts...), numberedLog(2000)
		server.AddProject(string(app), gitlabcitest.Job{Name: "unit", Log: log, Duration: 10 * time.Minute})
		began := time.Now()
		start(t, server.Client())
		server.InjectFunc(func(gitlabcitest.Request) gitlabcitest.Fault {
			// Down for minutes 2 and 10, and cutting every reply in 4 and 11.
			return map[int]gitlabcitest.Fault{2: {Status: 502}, 4: {Cut: true}, 6: {Cut: true, BodyBytes: 30}, 10: {Drop: true}, 11: {Stall: true}}[int(time.Since(began).Minutes())]
		})
		assert.True(t, log == must(readAll(server.Client().Jobs.FollowLog(t.Context(), app, 5001, nil))))
	})
}

func TestFollowLogToItsEnd(t *testing.T) {
	const r = gitlabci.StatusRunning
	erased := ok(`{"id":9,"status":"failed","erased_at":"2026-03-01T10:00:00Z"}`)
	type scenario struct {
		job  *script
		log  []responder
		want string
	}
	each(t, map[string]scenario{
		"last bytes after the status": {statuses(9, r, "success"), []responder{seeking("a\n"), seeking("a\nb")}, "a\nb"},
		"archived, and seeks no more": {statuses(9, r, r, "failed"), []responder{seeking("a\n"), seeking("a\nb\n"), ok("a\nb\nc\n")}, "a\nb\nc\n"},
		"upgraded, and seeks now":     {statuses(9, r, r, "failed"), []responder{ok("a\n"), ok("a\nb\n"), seeking("a\nb\nc\n")}, "a\nb\nc\n"},
		"a log that repeats itself":   {statuses(9, r, r, "success"), []responder{seeking("\n\n"), seeking("\n\n\n\n")}, "\n\n\n\n"},
		"archived, and says 416":      {statuses(9, r, "success"), []responder{seeking("a\n"), answer(416, "")}, "a\n"},
		"erased":                      {play(statuses(9, r).RoundTrip, erased), []responder{seeking("a\n"), ok("")}, "a\n"},
		"erased between two requests": {play(statuses(9, r).RoundTrip, statuses(9, "failed").RoundTrip, erased), []responder{seeking("a\n"), ok("")}, "a\n"},
		"cut, and empty for a moment": {statuses(9, "success"), []responder{cutAfter(9, ok(content)), ok(""), seeking(content)}, content},
		"never started, and says 404": {statuses(9, "canceled"), []responder{answer(404, "")}, ""},
		"skipped":                     {statuses(9, "created", "skipped"), []responder{ok("")}, ""},
		"canceled before it starts":   {statuses(9, "pending", "canceled"), []responder{ok("")}, ""},
		"manual":                      {statuses(9, "manual"), []responder{ok("")}, ""},
	}, func(t *testing.T, c scenario) {
		got, err := readAll(clientOn(t, routed{"/jobs/9": c.job, "/trace": play(c.log...)}).Jobs.FollowLog(t.Context(), app, 9, nil))
		require.NoError(t, err)
		assert.Equal(t, c.want, got)
	})
}

func TestFollowLogIsRefused(t *testing.T) {
	bubble(t, func(t *testing.T) {
		missing := play(answer(404, "")).client(t)
		for _, err := range []error{errOf(missing.Jobs.FollowLog(t.Context(), app, 9, nil)), errOf(missing.Jobs.Log(t.Context(), app, 9, nil))} {
			require.ErrorIs(t, err, gitlabci.ErrNotFound)
			require.ErrorContains(t, err, "trigger jobs have no log")
		}
		client := clientOn(t, routed{"/jobs/9": statuses(9, "running"), "/trace": play(answer(403, ""))})
		require.ErrorIs(t, errOf(readAll(client.Jobs.FollowLog(t.Context(), app, 9, nil))), gitlabci.ErrForbidden)
	})
}

// seeking serves a log as a server with byte_offset does.
func seeking(log string) responder {
	return func(r *http.Request) (*http.Response, error) {
		offset, _ := strconv.Atoi(r.URL.Query().Get("byte_offset"))
		window := log[min(offset, len(log)):]
		if limit, err := strconv.Atoi(r.URL.Query().Get("byte_limit")); err == nil {
			window = window[:min(limit, len(window))]
		}
		return ok(window)(r)
	}
}

func TestLogFromAnOffsetOnAnyServer(t *testing.T) {
	t.Parallel()
	for _, log := range []string{"", "a", "ab", "aaa", content} {
		for offset := range len(log) + 3 {
			for _, server := range []responder{ok(log), seeking(log)} {
				got, err := readAll(play(server).client(t).Jobs.Log(t.Context(), app, 1, &gitlabci.LogOptions{Offset: int64(offset)}))
				require.NoError(t, err)
				assert.Equal(t, log[min(offset, len(log)):], got, "%q from %d", log, offset)
			}
		}
	}
}

func TestCutLogResumes(t *testing.T) {
	uniform := strings.Repeat("x", 200)
	type scenario struct {
		log     string
		replies []responder
		last    string
	}
	each(t, map[string]scenario{
		"one byte back":              {content, []responder{cutAfter(9, ok(content)), cutAfter(0, seeking(content)), seeking(content)}, "byte_offset=8"},
		"on an old server":           {content, []responder{cutAfter(9, ok(content)), ok(content)}, "byte_offset=8"},
		"when it has grown":          {content + "+", []responder{cutAfter(9, ok(content)), ok(content + "+")}, "byte_offset=8"},
		"when all bytes are alike":   {uniform, []responder{cutAfter(100, ok(uniform)), seeking(uniform)}, "byte_offset=100"},
		"all alike on an old server": {uniform, []responder{cutAfter(100, ok(uniform)), ok(uniform)}, "byte_limit=2&byte_offset=0"},
	}, func(t *testing.T, c scenario) {
		server := play(c.replies...)
		assert.Equal(t, c.log, must(readAll(server.client(t).Jobs.Log(t.Context(), app, 1, nil))))
		assert.Equal(t, c.last, server.requests[len(server.requests)-1].URL.RawQuery)
	})
}

func TestCutLogThatIsNoLongerTheSame(t *testing.T) {
	each(t, map[string]responder{"erased": ok(""), "shorter": seeking(content[:12]), "other": ok("other" + content), "other inside": ok("0X" + content[2:])},
		func(t *testing.T, then responder) {
			_, err := readAll(play(cutAfter(9, ok(content)), then).client(t).Jobs.Log(t.Context(), app, 1, nil))
			assert.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse)
		})
}

func TestFollowLogNeverEndsAShortLogCleanly(t *testing.T) {
	type scenario struct {
		job  responder
		log  []responder
		want error
	}
	passed := statuses(9, "success").RoundTrip
	each(t, map[string]scenario{
		"cut, and then empty": {passed, []responder{cutAfter(9, ok(content)), ok("")}, gitlabci.ErrUnexpectedResponse},
		"cut, and then 416":   {passed, []responder{cutAfter(9, ok(content)), answer(416, "")}, gitlabci.ErrUnexpectedResponse},
		"another log":         {passed, []responder{cutAfter(9, ok(content)), ok("other" + content)}, gitlabci.ErrUnexpectedResponse},
		"another one later":   {statuses(9, "running", "success").RoundTrip, []responder{ok("a\n"), ok("other log\n")}, gitlabci.ErrUnexpectedResponse},
		"missing after a run": {ok(`{"status":"failed","started_at":"2026-03-01T10:00:00Z"}`), []responder{answer(404, "")}, gitlabci.ErrNotFound},
	}, func(t *testing.T, c scenario) {
		client := clientOn(t, routed{"/jobs/9": play(c.job), "/trace": play(c.log...)})
		assert.ErrorIs(t, errOf(readAll(client.Jobs.FollowLog(t.Context(), app, 9, nil))), c.want)
	})
}
