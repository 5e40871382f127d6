package gitlabci_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func pipelineFrom(t *testing.T, reply string) (*gitlabci.Pipeline, error) {
	t.Helper()
	return play(ok(reply)).client(t).Pipelines.Get(t.Context(), app, 1)
}

// jobFrom reads a job alone and in a page, which take different ways through the decoder.
func jobFrom(t *testing.T, reply string) *gitlabci.Job {
	t.Helper()
	alone, err := play(ok(reply)).client(t).Jobs.Get(t.Context(), app, 1)
	require.NoError(t, err)
	page, err := play(ok("["+reply+"]")).client(t).Jobs.List(app, nil).Collect(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []*gitlabci.Job{alone}, page)
	return alone
}

func TestCoverageInEverySpelling(t *testing.T) {
	percent := func(p gitlabci.Percent) *gitlabci.Percent { return &p }
	t.Parallel()
	for wire, want := range map[string]*gitlabci.Percent{`"81.5"`: percent(81.5), `81.5`: percent(81.5), `0`: percent(0), `null`: nil, `""`: nil} {
		assert.Equal(t, want, must(pipelineFrom(t, `{"coverage":`+wire+`}`)).Coverage, wire)
		assert.Equal(t, want, jobFrom(t, `{"coverage":`+wire+`}`).Coverage, wire)
	}
}

func TestSecondsInEverySpelling(t *testing.T) {
	t.Parallel()
	for wire, want := range map[string]gitlabci.Seconds{`123`: 123, `123.65`: 123.65, `null`: 0, `"1.5"`: 1.5, `1e2`: 100} {
		p, j := must(pipelineFrom(t, `{"duration":`+wire+`}`)), jobFrom(t, `{"queued_duration":`+wire+`}`)
		assert.Equal(t, []gitlabci.Seconds{want, want}, []gitlabci.Seconds{p.Duration, j.QueuedDuration}, wire)
	}
	assert.Equal(t, 123650*time.Millisecond, gitlabci.Seconds(123.65).Duration())
	assert.Equal(t, time.Duration(math.MaxInt64), gitlabci.Seconds(1e300).Duration())
}

func TestOddButReadableJob(t *testing.T) {
	t.Parallel()
	job := jobFrom(t, "{"+`"id":1,"id":"7000000001","status":"something_new","novel":{"a":[1]},"name":"a`+"\xff"+`b","tag":"true",
		"started_at":"","created_at":"2026-03-01T11:00:00+01:00","finished_at":"2026-03-01 10:00:00 UTC",
		"pipeline":{"id":7000000001.0,"source":"scheduled"},
		"commit":{"trailers":"{\"Merged-By\":\"A\"}","extended_trailers":{"Acked-by":["A","B"]}}}`)

	assert.Equal(t, []int64{7000000001, 7000000001}, []int64{job.ID, job.Pipeline.ID})
	assert.Equal(t, gitlabci.Status("something_new"), job.Status)
	assert.Equal(t, gitlabci.Source("scheduled"), job.Pipeline.Source)
	assert.Equal(t, "a\uFFFDb", job.Name)
	assert.True(t, job.Tag)
	assert.Zero(t, job.StartedAt)
	assert.Equal(t, time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC), job.CreatedAt.UTC())
	assert.Equal(t, job.CreatedAt.UTC(), job.FinishedAt)
	assert.Equal(t, map[string]string{"Merged-By": "A"}, job.Commit.Trailers)
	assert.Equal(t, map[string][]string{"Acked-by": {"A", "B"}}, job.Commit.ExtendedTrailers)
}

func TestTriggerJobIsKnownByItsField(t *testing.T) {
	t.Parallel()
	assert.False(t, jobFrom(t, `{"id":1,"name":"downstream_pipeline"}`).IsTrigger)
	assert.Equal(t, &gitlabci.Job{ID: 1, IsTrigger: true}, jobFrom(t, `{"id":1,"downstream_pipeline":null}`))
	assert.Equal(t, &gitlabci.Job{IsTrigger: true, DownstreamPipeline: &gitlabci.PipelineSummary{ID: 2}}, jobFrom(t, `{"downstream_pipeline":{"id":2}}`))
	assert.False(t, jobFrom(t, toJSON(t, gitlabci.Job{ID: 1})).IsTrigger, "a saved job, as a user's mock may serve")
	assert.Equal(t, jobFrom(t, fixture(t, "job")).User.LinkedIn, "l5")
}

func TestTestOutputInEveryShape(t *testing.T) {
	t.Parallel()
	for wire, want := range map[string]gitlabci.Text{
		`"boom"`: "boom", `["a","b"]`: "a\nb", `{"type":"E","message":"boom"}`: "type: E\nmessage: boom", `null`: "",
		`[{"at":[1,true],"why":null},"z"]`: "at: 1\ntrue\nwhy:\nz", `42`: "42",
	} {
		reply := `{"test_suites":[null,{"test_cases":[null,{"system_output":` + wire + `}]}]}`
		report := must(play(ok(reply)).client(t).Pipelines.TestReport(t.Context(), app, 1))
		assert.Equal(t, want, report.TestSuites[0].TestCases[0].SystemOutput, wire)
	}
}

func TestEncodingJSONReadsGitLabsScalarsAsTheClientDoes(t *testing.T) {
	t.Parallel()
	for _, number := range []string{`"61.25"`, `61.25`, `" 7 "`, `"\u0031"`, `0`, `null`} {
		reply := `{"id":1,"coverage":` + number + `,"duration":` + number + `}`
		var embedding struct {
			gitlabci.Pipeline
			Note string `json:"note"`
		}
		require.NoError(t, json.Unmarshal([]byte(`{"note":"mine",`+reply[1:]), &embedding), number)
		assert.Equal(t, must(pipelineFrom(t, reply)), &embedding.Pipeline, number)
		assert.Equal(t, "mine", embedding.Note)
	}
	for _, text := range []string{`"a\nb"`, `["a","b"]`, `{"type":"E","at":[1,null]}`, `42`, `null`, "[\"\xff\"]"} {
		reply := `{"test_suites":[{"test_cases":[{"system_output":` + text + `}]}]}`
		var report gitlabci.TestReport
		require.NoError(t, json.Unmarshal([]byte(reply), &report), text)
		assert.Equal(t, must(play(ok(reply)).client(t).Pipelines.TestReport(t.Context(), app, 1)), &report, text)
	}
	for _, number := range []string{`"soon"`, `"NaN"`, `[]`, `true`} {
		var wrongType *json.UnmarshalTypeError
		require.ErrorAs(t, json.Unmarshal([]byte(`{"coverage":`+number+`}`), new(gitlabci.Pipeline)), &wrongType, number)
	}
	kept := gitlabci.TestCase{ExecutionTime: 1.5, StackTrace: "a"}
	require.NoError(t, json.Unmarshal([]byte(`{"execution_time":null,"stack_trace":null}`), &kept))
	assert.Contains(t, toJSON(t, kept), `"execution_time":1.5,"system_output":"","stack_trace":"a"`)
}

func TestVariablesOfASchedule(t *testing.T) {
	t.Parallel()
	for wire, want := range map[string][]*gitlabci.PipelineVariable{
		`{}`: nil, `{"variables":[]}`: {}, `{"variables":[{"key":"A"}]}`: {{Key: "A", VariableType: gitlabci.VariableTypeEnv}},
	} {
		got := must(play(ok(wire)).client(t).PipelineSchedules.Get(t.Context(), app, 1))
		assert.Equal(t, want, got.Variables, wire)
		var saved gitlabci.PipelineSchedule
		require.NoError(t, json.Unmarshal([]byte(toJSON(t, got)), &saved))
		assert.Equal(t, want, saved.Variables, "saved: "+wire)
	}
}

func TestUnreadableReplySaysWhatAndWhere(t *testing.T) {
	t.Parallel()
	for reply, want := range map[string]string{
		`<!DOCTYPE html><title>Sign in</title>`: `an HTML page titled "Sign in"`,
		`null`:                                  "null",
		``:                                      "an empty body",
		`{"id":1} junk`:                         "not JSON",
		`{"id":1`:                               "not JSON",
		`[]`:                                    "cannot be read as gitlabci.Pipeline",
		`{"duration":"soon"}`:                   "field duration",
		`{"coverage":"NaN"}`:                    "field coverage",
		`{"coverage":{}}`:                       "field coverage",
		`{"user":{"id":1.5}}`:                   "field user/id",
		`{"id":99999999999999999999}`:           "field id",
		`{"tag":"maybe"}`:                       "field tag",
		`{"created_at":"yesterday"}`:            "field created_at",
		`{"x":` + strings.Repeat("[", 1<<20):    "nested too deeply",
	} {
		pipeline, err := pipelineFrom(t, reply)
		assert.Nil(t, pipeline)
		require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse, want)
		assert.ErrorContains(t, err, want)
		assert.ErrorContains(t, err, "GET "+host+"/api/v4"+inApp+"/pipelines/1")
		assert.Less(t, len(err.Error()), 300)
	}
	_, err := play(ok(`[{"id":2},{"commit":{"trailers":"no"}}]`)).client(t).Jobs.List(app, nil).Collect(t.Context())
	assert.ErrorContains(t, err, "field 1/commit/trailers")
}

func TestSignInPageIsNoAcknowledgement(t *testing.T) {
	t.Parallel()
	client := play(ok("<html>Sign in</html>")).client(t)
	require.ErrorIs(t, client.Pipelines.Delete(t.Context(), app, 1), gitlabci.ErrUnexpectedResponse)
	require.ErrorIs(t, client.PipelineSchedules.Play(t.Context(), app, 1), gitlabci.ErrOutcomeUnknown)
}

// endless counts how much of it is read.
type endless struct{ read int }

func (e *endless) Read(p []byte) (int, error) {
	e.read += len(p)
	return copy(p, bytes.Repeat([]byte(" "), len(p))), nil
}

func TestOversizedReplyIsNotRead(t *testing.T) {
	t.Parallel()
	for length, mostRead := range map[int64]int{-1: 1001, 1001: 0} {
		body := new(endless)
		server := play(func(*http.Request) (*http.Response, error) {
			return &http.Response{StatusCode: 200, Body: io.NopCloser(body), ContentLength: length}, nil
		})
		_, err := server.client(t, gitlabci.WithMaxResponseSize(1000)).Jobs.Current(t.Context())
		require.ErrorIs(t, err, gitlabci.ErrTooLarge)
		assert.Equal(t, mostRead, body.read)
		assert.Len(t, server.sent(), 1)
	}
	assert.NoError(t, errOf(play(ok(`{"id":1}`)).client(t, gitlabci.WithMaxResponseSize(8)).Jobs.Current(t.Context())), "just at the limit")
}

func TestSizeLimitCountsAfterGunzip(t *testing.T) {
	t.Parallel()
	var zipped bytes.Buffer
	writer := gzip.NewWriter(&zipped)
	must(writer.Write([]byte(`{"id":5}` + strings.Repeat(" ", 1<<20))))
	require.NoError(t, writer.Close())
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(zipped.Bytes())
	}))
	defer server.Close()

	// With a header of the caller's, net/http leaves the unzipping to us.
	for _, header := range []string{"X-Other", "Accept-Encoding"} {
		client := must(gitlabci.NewClient(gitlabci.WithBaseURL(server.URL), gitlabci.WithHeader(header, "gzip")))
		assert.Equal(t, int64(5), must(client.Jobs.Current(t.Context())).ID)
		assert.ErrorIs(t, errOf(must(client.With(gitlabci.WithMaxResponseSize(100_000))).Jobs.Current(t.Context())), gitlabci.ErrTooLarge)
	}
}

// responseTypes returns every struct that a service can return, at any depth.
func responseTypes() map[reflect.Type]bool {
	found := map[reflect.Type]bool{}
	var visit func(reflect.Type)
	visit = func(typ reflect.Type) {
		switch {
		case typ.Kind() == reflect.Pointer || typ.Kind() == reflect.Slice:
			visit(typ.Elem())
		case strings.HasPrefix(typ.Name(), "Pager["):
			collect, _ := reflect.PointerTo(typ).MethodByName("Collect")
			visit(collect.Type.Out(0))
		case typ.Kind() == reflect.Struct && strings.HasSuffix(typ.PkgPath(), "gitlabci") && !found[typ]:
			found[typ] = true
			for field := range typ.Fields() {
				visit(field.Type)
			}
		}
	}
	for service := range reflect.TypeFor[gitlabci.Client]().Fields() {
		for method := range service.Type.Methods() {
			if service.IsExported() {
				visit(method.Type.Out(0))
			}
		}
	}
	return found
}

// With this, a reply that survives the round trip is also in the right fields.
func TestFieldsAreNamedAfterTheirTags(t *testing.T) {
	t.Parallel()
	checked := 0
	for typ := range responseTypes() {
		for field := range typ.Fields() {
			if tag, _, _ := strings.Cut(field.Tag.Get("json"), ","); tag != "" && tag != "-" {
				assert.Equal(t, strings.ToLower(field.Name), strings.ReplaceAll(tag, "_", ""), typ.Name())
				checked++
			}
		}
	}
	assert.Greater(t, checked, 300)
}

func BenchmarkTestReport(b *testing.B) {
	const one = `{"status":"failed","name":"TestTotal/with_a_discount","classname":"app/cart","file":"cart_test.go","execution_time":0.25,` +
		`"system_output":{"type":"E","message":"got 41, want 42"},"stack_trace":null,"recent_failures":null},`
	for _, size := range []struct {
		name  string
		bytes int
	}{{"5MB", 5e6}, {"50MB", 50e6}} {
		reply := `{"test_suites":[{"test_cases":[` + strings.Repeat(one, size.bytes/len(one)) + `{}]}]}`
		b.Run(size.name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetBytes(int64(len(reply)))
			for b.Loop() {
				must(play(ok(reply)).client(b).Pipelines.TestReport(b.Context(), app, 1))
			}
		})
	}
}

func BenchmarkRefusingAnEndlessReply(b *testing.B) {
	b.ReportAllocs()
	client := play(func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: 200, Body: io.NopCloser(unfilled{}), ContentLength: -1}, nil
	}).client(b)
	for b.Loop() {
		require.ErrorIs(b, errOf(client.Jobs.Current(b.Context())), gitlabci.ErrTooLarge)
	}
}

type unfilled struct{}

func (unfilled) Read(p []byte) (int, error) { return len(p), nil }

// A caller's struct that embeds one of these would inherit the method, and lose its own fields.
func TestStructsThatNeedAReaderHaveNoUnmarshalMethod(t *testing.T) {
	t.Parallel()
	for _, value := range []any{
		new(gitlabci.Job), new(gitlabci.Variable), new(gitlabci.PipelineVariable), new(gitlabci.PipelineSchedule),
		new(gitlabci.TestReport), new(gitlabci.TestSuite), new(gitlabci.TestReportSummary),
	} {
		assert.NotImplements(t, (*json.Unmarshaler)(nil), value)
	}
}
