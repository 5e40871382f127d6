package gitlabci_test

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

type specs = []gitlabci.ScheduleSpec

func nightly() gitlabci.ScheduleSpec {
	return gitlabci.ScheduleSpec{
		Description: "nightly", Ref: "main", Cron: "30 2 * * *", Variables: map[string]string{"A": "open-sesame", "B": ""},
		FileVariables: map[string]string{"F": "text"}, Inputs: map[string]any{"n": 3, "list": []string{"a"}, "exact": json.Number("1.50")},
	}
}

func withSchedules(t *testing.T, want ...gitlabci.ScheduleSpec) (*gitlabcitest.Server, *gitlabci.PipelineSchedulesService) {
	t.Helper()
	server := newServer(t)
	server.AddProject(string(app), gitlabcitest.Job{Name: "unit"})
	server.AddTag(app, "v1")
	schedules := server.Client().PipelineSchedules
	require.NoError(t, schedules.Apply(t.Context(), must(schedules.Plan(t.Context(), app, want, nil))))
	return server, schedules
}

// writesSince returns the writes after the first n requests, as "METHOD path body".
func writesSince(server *gitlabcitest.Server, n int) []string {
	writes := slices.DeleteFunc(server.Requests()[n:], func(r gitlabcitest.Request) bool { return r.Method == "GET" })
	return mapped(writes, func(r gitlabcitest.Request) string {
		_, path, _ := strings.Cut(r.Path, "pipeline_schedules")
		return strings.Join(strings.Fields(r.Method+" "+path+" "+string(r.Body)), " ")
	})
}

func TestNewScheduleIsActiveOnlyOnceItIsWhole(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server, schedules := withSchedules(t)
		plan := must(schedules.Plan(t.Context(), app, specs{nightly()}, nil))
		assert.Equal(t, `create "nightly": ref "main", cron "30 2 * * *", variable A, variable B, variable F, input "exact", input "list", input "n"`, plan.String())
		assert.Empty(t, writesSince(server, 0))

		var saved gitlabci.SchedulePlan
		require.NoError(t, json.Unmarshal([]byte(toJSON(t, plan)), &saved))
		require.NoError(t, schedules.Apply(t.Context(), &saved))
		require.NoError(t, schedules.Apply(t.Context(), plan), "and the same plan once more")
		assert.Equal(t, []string{
			`POST {"description":"nightly","ref":"main","cron":"30 2 * * *","active":false,` +
				`"inputs":[{"name":"exact","value":1.5},{"name":"list","value":["a"]},{"name":"n","value":3}]}`,
			`POST /101/variables {"key":"A","value":"open-sesame","variable_type":"env_var"}`,
			`POST /101/variables {"key":"B","value":"","variable_type":"env_var"}`,
			`POST /101/variables {"key":"F","value":"text","variable_type":"file"}`,
			`PUT /101 {"active":true}`,
		}, writesSince(server, 0))
		assert.True(t, plan.Changes[0].Done)
		assert.Equal(t, int64(101), plan.Changes[0].ScheduleID)
	})
}

func TestPlanWritesOnlyWhatDiffers(t *testing.T) {
	type scenario struct {
		change func(*gitlabci.ScheduleSpec)
		plan   string
		writes []string
	}
	each(t, map[string]scenario{
		"the same, spelt otherwise": {func(s *gitlabci.ScheduleSpec) {
			s.Description, s.Ref, s.Cron, s.CronTimezone, s.Inputs["n"] = " nightly ", "refs/heads/main", "30  2 * * *", "UTC", 3.0
		}, "no changes", []string{}},
		"nil maps": {func(s *gitlabci.ScheduleSpec) { s.Variables, s.FileVariables, s.Inputs = nil, nil, nil }, "no changes", []string{}},
		"empty maps": {
			func(s *gitlabci.ScheduleSpec) {
				s.Variables, s.FileVariables, s.Inputs = nil, map[string]string{}, map[string]any{"n": 3, "list": []int{1}}
			},
			`update "nightly": remove input "exact", set input "list", remove variable F`,
			[]string{"DELETE /101/variables/F", `PUT /101 {"inputs":[{"name":"list","value":[1]},{"name":"exact","destroy":true}]}`},
		},
		"a variable's type": {
			func(s *gitlabci.ScheduleSpec) { s.Variables["F"], s.FileVariables = "text", nil },
			`update "nightly": change variable F`, []string{`PUT /101/variables/F {"value":"text","variable_type":"env_var"}`},
		},
		"pausing comes first": {
			func(s *gitlabci.ScheduleSpec) {
				s.Ref, s.CronTimezone, s.Paused, s.Variables["A"] = "v1", "Europe/Oslo", true, "new"
			},
			`update "nightly": ref "refs/heads/main" -> "v1", time zone "UTC" -> "Europe/Oslo", active true -> false, change variable A`,
			[]string{`PUT /101 {"ref":"v1","cron_timezone":"Europe/Oslo","active":false}`, `PUT /101/variables/A {"value":"new","variable_type":"env_var"}`},
		},
	}, func(t *testing.T, c scenario) {
		server, schedules := withSchedules(t, nightly())
		spec, before := nightly(), len(server.Requests())
		c.change(&spec)
		plan := must(schedules.Plan(t.Context(), app, specs{spec}, nil))
		assert.Equal(t, c.plan, plan.String())
		require.NoError(t, schedules.Apply(t.Context(), plan))
		assert.Equal(t, c.writes, writesSince(server, before))
		assert.Empty(t, must(schedules.Plan(t.Context(), app, specs{spec}, nil)).Changes)
	})
}

func TestApplyFinishesAfterAFailureAtAnyStep(t *testing.T) {
	t.Parallel()
	for step := range 6 {
		for _, fault := range []gitlabcitest.Fault{{Status: 502}, {Status: 502, AfterEffect: true}} {
			for _, replan := range []bool{false, true} {
				synctest.Test(t, func(t *testing.T) {
					server, _ := withSchedules(t, gitlabci.ScheduleSpec{Description: "old", Ref: "main", Cron: "0 0 * * *"})
					schedules, before := server.Client(noRetries).PipelineSchedules, len(server.Requests())
					opts := &gitlabci.PlanOptions{Prune: func(*gitlabci.PipelineSchedule) bool { return true }}
					plan := must(schedules.Plan(t.Context(), app, specs{nightly()}, opts))
					server.InjectFunc(func(gitlabcitest.Request) gitlabcitest.Fault {
						return map[bool]gitlabcitest.Fault{true: fault}[len(writesSince(server, before)) == step+1]
					})
					require.ErrorIs(t, schedules.Apply(t.Context(), plan), gitlabci.ErrUnavailable)
					assert.Equal(t, []bool{step > 0, false}, mapped(plan.Changes, func(c *gitlabci.ScheduleChange) bool { return c.Done }))

					if server.InjectFunc(nil); replan {
						plan = must(schedules.Plan(t.Context(), app, specs{nightly()}, opts))
					}
					require.NoError(t, schedules.Apply(t.Context(), plan))
					assert.Empty(t, must(schedules.Plan(t.Context(), app, specs{nightly()}, opts)).Changes)
					assert.Len(t, must(schedules.List(app, nil).Collect(t.Context())), 1)
				})
			}
		}
	}
}

func TestPlanLeavesOthersSchedulesUnlessTold(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server, _ := withSchedules(t, nightly(), gitlabci.ScheduleSpec{Description: "theirs", Ref: "main", Cron: "0 0 * * *"})
		schedules, spec := server.Client(gitlabci.WithToken(server.AddUser("bot"))).PipelineSchedules, nightly()
		spec.Paused = true
		err := schedules.Apply(t.Context(), must(schedules.Plan(t.Context(), app, specs{spec}, nil)))
		require.ErrorIs(t, err, gitlabci.ErrForbidden)
		require.ErrorContains(t, err, `update schedule "nightly"`)

		require.NoError(t, schedules.Apply(t.Context(), must(schedules.Plan(t.Context(), app, specs{spec}, &gitlabci.PlanOptions{TakeOwnership: true}))))
		assert.Equal(t, []string{"theirs root", "nightly bot"}, mapped(must(schedules.List(app, nil).Collect(t.Context())),
			func(s *gitlabci.PipelineSchedule) string { return s.Description + " " + s.Owner.Username }))
	})
}

func TestPlanRefuses(t *testing.T) {
	t.Parallel()
	const one = `{"id":1,"description":"nightly"`
	altered := func(change func(*gitlabci.ScheduleSpec)) specs { s := nightly(); change(&s); return specs{s} }
	for cause, c := range map[string]struct {
		want       specs
		list, have string
	}{
		"two specs":           {specs{nightly(), nightly()}, "[]", ""},
		"1 both have":         {specs{nightly()}, "[" + one + `},{"id":2,"description":"nightly"}]`, ""},
		"hides the variables": {specs{nightly()}, "[" + one + "}]", one + `,"inputs":[]}`},
		"hides the inputs":    {specs{nightly()}, "[" + one + "}]", one + `,"variables":[]}`},
		"needs a Description": {altered(func(s *gitlabci.ScheduleSpec) { s.Cron = "" }), "[]", ""},
		"only letters":        {altered(func(s *gitlabci.ScheduleSpec) { s.Variables["A-B"] = "" }), "[]", ""},
		"in both":             {altered(func(s *gitlabci.ScheduleSpec) { s.Variables["F"] = "" }), "[]", ""},
		"too large":           {altered(func(s *gitlabci.ScheduleSpec) { s.Inputs["n"] = int64(1<<53 + 1) }), "[]", ""},
	} {
		plan, err := play(ok(c.list), ok(c.have)).client(t).PipelineSchedules.Plan(t.Context(), app, c.want, nil)
		assert.Nil(t, plan)
		assert.ErrorContains(t, err, cause)
	}
}

func TestRunReturnsTheNextNewPipeline(t *testing.T) {
	bubble(t, func(t *testing.T) {
		_, schedules := withSchedules(t, nightly())
		for _, want := range []int64{1001, 1002, 1003} {
			pipeline := must(schedules.Run(t.Context(), app, 101, nil))
			assert.Equal(t, want, pipeline.ID)
			assert.Equal(t, gitlabci.SourceSchedule, pipeline.Source)
		}
	})
}

func TestRunOnAServerThatCannotSort(t *testing.T) {
	bubble(t, func(t *testing.T) {
		oldest := ok(itemsJSON(1, 2), nextPage(2)...)
		client := clientOn(t, routed{
			"/13/pipelines": play(oldest, ok(itemsJSON(3)), oldest, ok(itemsJSON(3)), oldest, ok(itemsJSON(3, 4, 5))),
			"/pipelines/4":  statuses(4, "pending"),
		})
		assert.Equal(t, int64(4), must(client.PipelineSchedules.Run(t.Context(), app, 13, nil)).ID)
	})
}

func TestRunThatNothingComesOf(t *testing.T) {
	each(t, map[string]time.Duration{"in five minutes": time.Hour, "by the deadline": time.Minute}, func(t *testing.T, deadline time.Duration) {
		x, cancel := context.WithTimeout(t.Context(), deadline)
		defer cancel()
		plays, began := play(answer(201, "{}")), time.Now()
		_, err := clientOn(t, routed{"/play": plays, "/pipelines": play(ok(itemsJSON(2, 1)))}).PipelineSchedules.Run(x, app, 13, nil)
		require.ErrorIs(t, err, gitlabci.ErrOutcomeUnknown)
		assert.Equal(t, min(deadline, 5*time.Minute), time.Since(began))
		assert.Len(t, plays.sent(), 1)
	})
}
