package gitlabcitest_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// These tests read the wire themselves, since the client would forgive much.

type (
	jobs   = []gitlabcitest.Job
	object = map[string]any
)

var epoch = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)

const inApp = "/projects/group%2Fapp"

type fixture struct {
	*gitlabcitest.Server
	t   *testing.T
	app gitlabci.Project
	// header signs requests in.
	header http.Header
}

func setUp(t *testing.T, config jobs, opts ...gitlabcitest.Option) fixture {
	t.Helper()
	t.Parallel()
	return newFixture(t, config, append(opts, gitlabcitest.WithFrozenClock(epoch))...)
}

func newFixture(t *testing.T, config jobs, opts ...gitlabcitest.Option) fixture {
	server := gitlabcitest.NewServer(opts...)
	t.Cleanup(server.Close)
	return fixture{server, t, server.AddProject("group/app", config...), http.Header{"Private-Token": {server.Token}}}
}

// as signs in with pairs of header name and value.
func (f fixture) as(pairs ...string) fixture {
	f.header = http.Header{}
	for pair := range slices.Chunk(pairs, 2) {
		f.header.Set(pair[0], pair[1])
	}
	return f
}

type response struct {
	status int
	header http.Header
	body   string
}

// do sends "METHOD path body".
func (f fixture) do(request string) response {
	f.t.Helper()
	parts := append(strings.SplitN(request, " ", 3), "")
	req, err := http.NewRequestWithContext(f.t.Context(), parts[0], f.URL+"/api/v4"+parts[1], strings.NewReader(parts[2]))
	require.NoError(f.t, err)
	req.Header = f.header.Clone()
	req.Header.Set("Content-Type", cmp.Or(f.header.Get("Content-Type"), map[bool]string{true: "application/json", false: "application/x-www-form-urlencoded"}[strings.HasPrefix(parts[2], "{")]))
	resp, err := f.HTTPClient().Transport.RoundTrip(req)
	require.NoError(f.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(f.t, err)
	return response{resp.StatusCode, resp.Header, string(body)}
}

// expect sends a request, and checks the status and that the body has each part.
func (f fixture) expect(request string, status int, parts ...string) response {
	f.t.Helper()
	r := f.do(request)
	require.Equal(f.t, status, r.status, "%s: %s", request, r.body)
	for _, part := range parts {
		require.Contains(f.t, r.body, part, request)
	}
	return r
}

func decode[T any](f fixture, request string) (value T) {
	f.t.Helper()
	r := f.do(request)
	require.Less(f.t, r.status, 300, "%s: %s", request, r.body)
	require.NoError(f.t, json.Unmarshal([]byte(r.body), &value))
	return value
}

// column returns one field of each item of a list, joined by spaces.
func (f fixture) column(path, field string) string {
	f.t.Helper()
	var values []string
	for _, item := range decode[[]map[string]json.RawMessage](f, "GET "+path) {
		values = append(values, strings.Trim(string(item[field]), `"`))
	}
	return strings.Join(values, " ")
}

func (f fixture) start() { f.t.Helper(); f.expect("POST "+inApp+"/pipeline?ref=main", 201) }

// state is pipeline 1001's status, and its jobs' from the newest to the oldest.
func (f fixture) state() string {
	f.t.Helper()
	return decode[object](f, "GET "+inApp+"/pipelines/1001")["status"].(string) + ": " + f.column(inApp+"/pipelines/1001/jobs", "status")
}

const firstPipeline = 1001

func (f fixture) pipeline(id int) object {
	f.t.Helper()
	return decode[object](f, fmt.Sprintf("GET %s/pipelines/%d", inApp, id))
}

type listedJob struct {
	ID     int64
	Name   string
	Status gitlabci.Status
}

// jobsOf returns the latest jobs and trigger jobs of a pipeline, by name.
func (f fixture) jobsOf(pipelineID int) map[string]listedJob {
	f.t.Helper()
	byName := map[string]listedJob{}
	for _, kind := range []string{"jobs", "bridges"} {
		for _, job := range decode[[]listedJob](f, fmt.Sprintf("GET %s/pipelines/%d/%s?per_page=100", inApp, pipelineID, kind)) {
			byName[job.Name] = job
		}
	}
	return byName
}

// act does something to the latest jobs of these names, in whichever pipeline of
// the project they are, or to the first pipeline if there are no names.
func (f fixture) act(event string, names ...string) {
	f.t.Helper()
	switch {
	case event == "create":
		f.start()
	case len(names) == 0:
		decode[object](f, fmt.Sprintf("POST %s/pipelines/%d/%s", inApp, firstPipeline, event))
	}
	for _, name := range names {
		var id int64
		for pipelineID := firstPipeline; id == 0; pipelineID++ {
			id = f.jobsOf(pipelineID)[name].ID
		}
		switch event {
		case "run":
			f.StartJob(id)
		case "succeed":
			f.FinishJob(id, gitlabci.StatusSuccess)
		case "fail":
			f.FinishJob(id, gitlabci.StatusFailed)
		default:
			decode[object](f, fmt.Sprintf("POST %s/jobs/%d/%s", inApp, id, event))
		}
	}
}
