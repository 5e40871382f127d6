package gitlabci_test

import (
	"encoding/json"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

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

func TestScheduleWhoseInputsWereIgnoredStaysPaused(t *testing.T) {
	t.Parallel()
	const created = `{"id":1,"description":"nightly","active":false,"variables":[]}` // A server before 17.11 has no inputs.
	server := play(ok("[]"), ok("[]"), answer(201, created), ok(created))
	schedules := server.client(t).PipelineSchedules
	err := schedules.Apply(t.Context(), must(schedules.Plan(t.Context(), app, specs{nightly()}, nil)))
	require.ErrorContains(t, err, "inputs need GitLab 17.11")
	assert.Equal(t, []string{"POST " + inApp + "/pipeline_schedules", "GET " + inApp + "/pipeline_schedules/1"}, server.sent()[2:])
}

func TestApplyLooksAgainAfterAPause(t *testing.T) {
	type service = *gitlabci.PipelineSchedulesService
	type scenario struct {
		held      string
		meanwhile func(ctx, service) error
	}
	each(t, map[string]scenario{
		"another creates the schedule": {"POST", func(x ctx, s service) error {
			return errOf(s.Create(x, app, &gitlabci.CreateScheduleOptions{Description: "nightly", Ref: "main", Cron: "0 0 * * *"}))
		}},
		"a variable goes before the schedule is made active": {"PUT", func(x ctx, s service) error { return s.DeleteVariable(x, app, 101, "A") }},
	}, func(t *testing.T, c scenario) {
		server, schedules := withSchedules(t)
		plan := must(schedules.Plan(t.Context(), app, specs{nightly()}, nil))
		holdBackWrite(server, c.held, func() { assert.NoError(t, c.meanwhile(t.Context(), schedules)) })
		require.NoError(t, schedules.Apply(t.Context(), plan))
		assert.Empty(t, must(schedules.Plan(t.Context(), app, specs{nightly()}, nil)).Changes)
	})
}

func TestApplyOutlastsALostAnswerToARepeatableWrite(t *testing.T) {
	each(t, map[string]string{"a change": "PUT", "a removal": "DELETE"}, func(t *testing.T, method string) {
		server, schedules := withSchedules(t, nightly())
		want := nightly()
		want.Variables, want.Cron = map[string]string{"A": "new"}, "0 0 * * *"
		server.Inject(method, "", 1, gitlabcitest.Fault{Status: 502, AfterEffect: true})
		require.NoError(t, schedules.Apply(t.Context(), must(schedules.Plan(t.Context(), app, specs{want}, nil))))
		assert.Empty(t, must(schedules.Plan(t.Context(), app, specs{want}, nil)).Changes)
	})
}
