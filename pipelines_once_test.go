package gitlabci_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// starter is the part of GitLab that starts pipelines and lists them, for one ref.
type starter struct {
	// clockAhead is how far its clock is ahead of the client's.
	clockAhead time.Duration
	// create, if it is set, decides the fate of each request for a pipeline.
	create func() (showsAfter time.Duration, stored, answered bool)

	mu        sync.Mutex
	pipelines []*startedPipeline
	requests  []string
}

type startedPipeline struct {
	gitlabci.PipelineSummary
	user      string
	variables []gitlabci.PipelineVariable
}

func (s *starter) now() time.Time { return time.Now().Add(s.clockAhead) }

// add stores a pipeline. It gets its id only now, as one does whose request was slow.
func (s *starter) add(p startedPipeline) *startedPipeline {
	p.ID, p.Status, p.CreatedAt = int64(len(s.pipelines)+1), "running", cmp.Or(p.CreatedAt, s.now())
	p.Source, p.user = cmp.Or(p.Source, "api"), cmp.Or(p.user, "bot")
	s.pipelines = append(s.pipelines, &p)
	return &p
}

func (s *starter) RoundTrip(r *http.Request) (*http.Response, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	path, query := strings.TrimPrefix(r.URL.Path, "/api/v4/projects/group/app"), r.URL.Query()
	s.requests = append(s.requests, strings.TrimSuffix(r.Method+" "+path+"?"+r.URL.RawQuery, "?"))
	reply := func(value any) (*http.Response, error) {
		return ok(string(must(json.Marshal(value))), "Date", s.now().UTC().Format(http.TimeFormat))(r)
	}
	switch parts := strings.Split(path, "/"); {
	case path == "/api/v4/user":
		return reply(gitlabci.User{Username: "bot"})
	case strings.HasSuffix(path, "/pipeline"):
		return s.start(r, reply)
	case path == "/pipelines":
		listed := []gitlabci.PipelineSummary{}
		for _, p := range slices.Backward(s.pipelines) {
			if cmp.Or(query.Get("username"), p.user) == p.user && cmp.Or(query.Get("source"), string(p.Source)) == string(p.Source) {
				listed = append(listed, p.PipelineSummary)
			}
		}
		return reply(listed)
	case strings.HasSuffix(path, "/variables"):
		if p := s.pipelines[must(strconv.Atoi(parts[2]))-1]; p.user == "bot" {
			return reply(append([]gitlabci.PipelineVariable{}, p.variables...))
		}
		return answer(403, "{}")(r)
	default:
		p := s.pipelines[must(strconv.Atoi(parts[2]))-1]
		if strings.HasSuffix(path, "/cancel") {
			p.Status = "canceled"
		}
		return reply(p.PipelineSummary)
	}
}

func (s *starter) start(r *http.Request, reply func(any) (*http.Response, error)) (*http.Response, error) {
	var body struct {
		Variables json.RawMessage
		Inputs    map[string]string
	}
	_ = json.NewDecoder(r.Body).Decode(&body)
	p := startedPipeline{PipelineSummary: gitlabci.PipelineSummary{Name: body.Inputs["name"]}}
	if strings.Contains(r.URL.Path, "/trigger/") {
		var variables map[string]string
		_ = json.Unmarshal(body.Variables, &variables)
		p.Source, p.variables = "trigger", []gitlabci.PipelineVariable{{Key: "RELEASE", Value: variables["RELEASE"]}}
	} else {
		_ = json.Unmarshal(body.Variables, &p.variables)
	}
	showsAfter, stored, answered := time.Duration(0), true, true
	if s.create != nil {
		showsAfter, stored, answered = s.create()
	}
	switch {
	case answered:
		return reply(gitlabci.Pipeline{ID: s.add(p).ID, Status: "created"})
	case stored:
		time.AfterFunc(showsAfter, func() { s.mu.Lock(); defer s.mu.Unlock(); s.add(p) })
	}
	return answer(502, "")(r)
}

func (s *starter) running() (ids []int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.pipelines {
		if p.Status == "running" {
			ids = append(ids, p.ID)
		}
	}
	return ids
}

var (
	byVariable = gitlabci.PipelineKey{Variable: "RELEASE", Value: "v1"}
	byName     = gitlabci.PipelineKey{Name: "Release v1"}
	release    = []gitlabci.PipelineVariable{{Key: "RELEASE", Value: "v1"}}
	named      = map[string]any{"name": "Release v1"}
)

func createOnce(x ctx, c client, key gitlabci.PipelineKey) (*gitlabci.Pipeline, error) {
	return c.Pipelines.CreateOnce(x, app, key, &gitlabci.CreatePipelineOptions{Ref: "refs/heads/main", Inputs: named})
}

func runOnce(x ctx, c client, key gitlabci.PipelineKey) (*gitlabci.Pipeline, error) {
	return c.Triggers.RunOnce(x, app, key, &gitlabci.RunTriggerOptions{Ref: "main", Token: "glptt-1", Inputs: named})
}

func TestCreateOnceRequests(t *testing.T) {
	bubble(t, func(t *testing.T) {
		s := &starter{clockAhead: -48 * time.Hour}
		s.add(startedPipeline{PipelineSummary: gitlabci.PipelineSummary{CreatedAt: s.now().Add(-25 * time.Hour)}, variables: release})
		s.add(startedPipeline{variables: []gitlabci.PipelineVariable{{Key: "RELEASE", Value: "v0"}, {Key: "OTHER", Value: "v1"}}})
		s.add(startedPipeline{user: "colleague", variables: release})
		const user, list = "GET /api/v4/user", "GET /pipelines?" + paged + "&ref=main&source=api&username=bot"

		opts := &gitlabci.CreatePipelineOptions{Ref: "main", Variables: map[string]string{"A": "1"}}
		assert.EqualValues(t, 4, must(clientOn(t, s).Pipelines.CreateOnce(t.Context(), app, byVariable, opts)).ID)
		assert.Equal(t, []string{user, list, "GET /pipelines/2/variables", "POST /pipeline", list}, s.requests)
		assert.Equal(t, []string{"A=1", "RELEASE=v1"}, mapped(s.pipelines[3].variables, func(v gitlabci.PipelineVariable) string { return v.Key + "=" + v.Value }))
		assert.Len(t, opts.Variables, 1)

		s.requests, s.pipelines[3].Status = nil, "failed"
		assert.Equal(t, gitlabci.StatusFailed, must(createOnce(t.Context(), clientOn(t, s), byVariable)).Status)
		assert.Equal(t, []string{user, list, "GET /pipelines/2/variables", "GET /pipelines/4/variables", "GET /pipelines/4"}, s.requests)

		longer := byVariable
		longer.Within = 26 * time.Hour
		assert.EqualValues(t, 1, must(createOnce(t.Context(), clientOn(t, s), longer)).ID)
	})
}

func TestRunOnceRequests(t *testing.T) {
	bubble(t, func(t *testing.T) {
		s := new(starter)
		s.add(startedPipeline{PipelineSummary: gitlabci.PipelineSummary{Name: "Release v1", Source: "push"}})
		s.add(startedPipeline{PipelineSummary: gitlabci.PipelineSummary{Name: "Release v0", Source: "pipeline"}, user: "colleague"})
		const list = "GET /pipelines?name=Release+v1&" + paged + "&ref=main"
		inAJob := clientOn(t, s, gitlabci.WithJobToken(token))
		for range 2 {
			pipeline := must(runOnce(t.Context(), inAJob, byName))
			assert.Equal(t, "3 Release v1", fmt.Sprint(pipeline.ID, " ", pipeline.Name))
		}
		assert.Equal(t, []string{list, "POST /trigger/pipeline", list, list, "GET /pipelines/3"}, s.requests)

		require.ErrorIs(t, errOf(runOnce(t.Context(), clientOn(t, s), byVariable)), gitlabci.ErrForbidden)
		assert.Len(t, s.pipelines, 3)
	})
}

func TestOnceRefusesABadKey(t *testing.T) {
	t.Parallel()
	x, server := t.Context(), play(ok("{}"))
	with := func(key gitlabci.PipelineKey) error { return errOf(createOnce(x, server.client(t), key)) }
	given := func(opts gitlabci.CreatePipelineOptions) error {
		return errOf(server.client(t).Pipelines.CreateOnce(x, app, byVariable, &opts))
	}
	assertRefusedUnsent(t, server, map[string]error{
		"a key needs":          with(gitlabci.PipelineKey{}),
		"Variable and Value":   with(gitlabci.PipelineKey{Variable: "A"}),
		"either":               with(gitlabci.PipelineKey{Value: "1", Name: "n"}),
		"or Name":              with(gitlabci.PipelineKey{Variable: "A", Value: "1", Name: "n"}),
		"Within":               with(gitlabci.PipelineKey{Name: "n", Within: -1}),
		"Ref":                  given(gitlabci.CreatePipelineOptions{}),
		"another value":        given(gitlabci.CreatePipelineOptions{Ref: "main", Variables: map[string]string{"RELEASE": "v2"}}),
		"RELEASE is the key":   given(gitlabci.CreatePipelineOptions{Ref: "main", FileVariables: map[string]string{"RELEASE": "v2"}}),
		"only an access token": errOf(runOnce(x, server.client(t, gitlabci.WithJobToken(token)), byVariable)),
	})
}

func TestOnceNamesWhatWentWrong(t *testing.T) {
	user, none, made := ok(`{"username":"bot"}`), ok("[]"), answer(201, `{"id":7}`)
	noVariables := answer(400, `{"message":{"base":["Insufficient permissions to set pipeline variables"]}}`)
	type scenario struct {
		key     gitlabci.PipelineKey
		replies []responder
		creates int
		want    error
		says    string
		unknown bool
	}
	resumed := byName
	resumed.Resumed = true
	each(t, map[string]scenario{
		"it cannot look":             {byName, []responder{user, answer(503, "")}, 0, gitlabci.ErrUnavailable, "", false},
		"nor when resumed":           {resumed, []responder{user, answer(403, "")}, 0, gitlabci.ErrForbidden, "", true},
		"nor after a lost answer":    {byName, []responder{user, none, answer(502, ""), answer(401, "")}, 1, gitlabci.ErrUnauthorized, "", true},
		"variables are forbidden":    {byVariable, []responder{user, none, noVariables}, 1, gitlabci.ErrInvalid, "ci_pipeline_variables_minimum_override_role.*Name", false},
		"it gets another name":       {byName, []responder{user, none, made, none, ok(`{"id":7,"name":"Build"}`)}, 1, gitlabci.ErrInvalid, `pipeline 7 .*"Build"`, false},
		"the last look fails":        {byVariable, []responder{user, none, made, answer(503, "")}, 1, nil, "", false},
		"a replica lacks it":         {byName, []responder{user, none, made, none, notAJob, ok(`{"id":7,"name":"Release v1"}`)}, 1, nil, "", false},
		"or lacks its variables":     {byVariable, []responder{user, ok(itemsJSON(7)), notAJob, ok(`[{"key":"RELEASE","value":"v1"}]`), ok(`{"id":7}`)}, 0, nil, "", false},
		"one is deleted meanwhile":   {byVariable, slices.Concat([]responder{user, ok(itemsJSON(6))}, slices.Repeat([]responder{notAJob}, 6), []responder{none, made, none}), 1, nil, "", false},
		"a later one cannot be read": {byVariable, []responder{user, ok(itemsJSON(8, 7)), ok(`[{"key":"RELEASE","value":"v1"}]`), answer(403, ""), ok(`{"id":7}`)}, 0, nil, "", false},
		"it appears during a pause":  {byName, []responder{user, none, heldBack, ok(`[{"id":7,"name":"Release v1"}]`), ok(`{"id":7}`)}, 1, nil, "", false},
	}, func(t *testing.T, c scenario) {
		server := play(c.replies...)
		pipeline, err := createOnce(t.Context(), server.client(t), c.key)
		require.ErrorIs(t, err, c.want)
		assert.Equal(t, c.unknown, errors.Is(err, gitlabci.ErrOutcomeUnknown))
		assert.Regexp(t, c.says, fmt.Sprint(err))
		assert.Len(t, posts(server), c.creates)
		assert.Equal(t, err == nil, pipeline != nil && pipeline.ID == 7)
	})
}

func TestOnceTriesAgainOnlyAfterALookThreeMinutesLater(t *testing.T) {
	bubble(t, func(t *testing.T) {
		creates := play(answer(502, ""))
		listed := turns(time.Minute, ok("[]"), turns(10*time.Minute, answer(503, ""), ok("[]")).RoundTrip)
		client := clientOn(t, routed{"/pipeline": creates, "/pipelines": listed}, gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: 3}))
		require.ErrorIs(t, errOf(runOnce(t.Context(), client, byName)), gitlabci.ErrOutcomeUnknown)
		require.Len(t, creates.pauses(), 2)
		assert.InDelta(t, 610, creates.pauses()[0].Seconds(), 10)
		assert.Equal(t, 3*time.Minute, creates.pauses()[1])
		assert.Equal(t, 3*time.Minute, time.Since(creates.times[2]), "the last attempt is looked for too")
	})
}

func TestEachKeyEndsWithOnePipelineRunning(t *testing.T) {
	t.Parallel()
	for seed := range 1000 {
		synctest.Test(t, func(t *testing.T) {
			r := rand.New(rand.NewPCG(uint64(seed), 21))
			within := func(most time.Duration) time.Duration { return time.Duration(r.Int64N(int64(most))) }
			s := &starter{clockAhead: within(20*time.Minute) - 10*time.Minute}
			key, once := []gitlabci.PipelineKey{byVariable, byName}[r.IntN(2)], []func(ctx, client, gitlabci.PipelineKey) (*gitlabci.Pipeline, error){createOnce, runOnce}[r.IntN(2)]
			key.Within = 5 * time.Minute
			slow := clientOn(t, play(func(r *http.Request) (*http.Response, error) {
				time.Sleep(50 * time.Millisecond)
				return s.RoundTrip(r)
			}))

			// Racing callers are answered. One whose answer is lost is alone, or resumes after a crash.
			got := make([]int64, 1)
			if r.IntN(3) == 0 {
				got = make([]int64, 2+r.IntN(3))
			} else {
				losses := r.IntN(4)
				s.create = func() (time.Duration, bool, bool) {
					losses--
					return within(170 * time.Second), r.IntN(2) == 0, losses < 0
				}
				if r.IntN(2) == 0 {
					x, crash := context.WithTimeout(t.Context(), within(4*time.Minute)/time.Duration(1+r.IntN(2)*999))
					_, _ = once(x, slow, key)
					crash()
					key.Resumed = true
				}
			}
			var callers sync.WaitGroup
			for i := range got {
				delay := within(300 * time.Millisecond)
				callers.Go(func() {
					time.Sleep(delay)
					got[i] = must(once(t.Context(), slow, key)).ID
				})
			}
			callers.Wait()
			time.Sleep(time.Hour)
			require.Equal(t, slices.Compact(got), s.running(), "seed %d", seed)
			require.True(t, len(got) > 1 || len(s.pipelines) == 1, "seed %d: only a race may start a second pipeline", seed)
		})
	}
}

func TestOnceStartsNothingWhileAListedPipelineCannotBeRead(t *testing.T) {
	bubble(t, func(t *testing.T) {
		made := ago(2 * time.Second)
		m, c, ctx := overTime(t, func(route string, _ *http.Request, at time.Duration) (int, string) {
			switch route {
			case "GET /user":
				return 200, `{"id":1,"username":"bot"}`
			case "GET /pipelines":
				return 200, `[{"id":10,"status":"running","source":"api","created_at":"` + made + `"}]`
			case "GET /pipelines/10/variables":
				if at > 20*time.Second {
					return 200, `[{"key":"K","value":"v"}]`
				}
			case "GET /pipelines/10":
				return 200, `{"id":10,"status":"running"}`
			case "POST /pipeline":
				return 201, `{"id":11,"status":"created"}`
			}
			return 0, ""
		})
		_, err := c.Pipelines.CreateOnce(ctx, "1", gitlabci.PipelineKey{Variable: "K", Value: "v"}, &gitlabci.CreatePipelineOptions{Ref: "main"})
		require.ErrorContains(t, err, "no telling whether pipeline 10 has the key")
		assert.Zero(t, m.count("POST"))
	})
}

func TestWaitAfterCreateOnceAllowsForAReplica(t *testing.T) {
	bubble(t, func(t *testing.T) {
		gets := 0
		_, c, ctx := overTime(t, func(route string, _ *http.Request, at time.Duration) (int, string) {
			switch route { // Two replicas in turn; one lacks the pipeline for 300 ms.
			case "GET /user":
				return 200, `{"id":1,"username":"bot"}`
			case "GET /pipelines", "GET /pipelines/11/jobs", "GET /pipelines/11/bridges":
				return 200, `[]`
			case "GET /pipelines/11":
				if gets++; gets%2 == 1 || at > 300*time.Millisecond {
					return 200, `{"id":11,"status":"success","name":"n"}`
				}
			case "POST /pipeline":
				return 201, `{"id":11,"status":"created"}`
			}
			return 0, ""
		})
		p, err := c.Pipelines.CreateOnce(ctx, "1", gitlabci.PipelineKey{Name: "n"}, &gitlabci.CreatePipelineOptions{Ref: "main"})
		require.NoError(t, err)
		_, err = c.Pipelines.Wait(ctx, "1", p.ID, nil)
		assert.NoError(t, err)
	})
}
