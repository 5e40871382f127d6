package gitlabci_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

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

func TestPlanLeavesOthersSchedulesUnlessTold(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server, _ := withSchedules(t, nightly(), gitlabci.ScheduleSpec{Description: "theirs", Ref: "main", Cron: "0 0 * * *"})
		schedules, spec := server.Client(gitlabci.WithToken(server.AddUser("bot"))).PipelineSchedules, nightly()
		spec.Paused = true
		err := schedules.Apply(t.Context(), must(schedules.Plan(t.Context(), app, specs{spec}, nil)))
		require.ErrorIs(t, err, gitlabci.ErrForbidden)
		require.ErrorContains(t, err, `update schedule "nightly"`)

		require.NoError(t, schedules.Apply(t.Context(), must(schedules.Plan(t.Context(), app, specs{spec}, &gitlabci.PlanOptions{TakeOwnership: true}))))
		assert.Equal(t, []string{"nightly bot", "theirs root"}, mapped(must(schedules.List(app, nil).Collect(t.Context())),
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

// GitLab stores a number or a boolean as the text that Ruby makes of it.
func TestPlanComparesInputsAsGitLabStoresThem(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		want   any
		stored string
		same   bool
	}{
		{3, `"3"`, true}, {3.0, `"3.0"`, true}, {"3", `3`, true}, {uint8(3), `3`, true}, {-1.5, `"-1.5"`, true}, {0.00001, `"1.0e-05"`, true},
		{int64(7e15), `"7000000000000000"`, true}, {true, `"true"`, true}, {false, `"false"`, true}, {"true", `true`, true},
		{[]any{1, true}, `[1,true]`, true}, {"", `""`, true},

		{3, `"4"`, false}, {3, `"03"`, false}, {"3", `"3.0"`, false}, {1.1, `"1.10"`, false}, {true, `"false"`, false}, {true, `"1"`, false},
		{false, `""`, false}, {0, `null`, false}, {[]int{1}, `["1"]`, false}, {[]int{1}, `"[1]"`, false},
	} {
		have := `{"id":1,"description":"nightly","ref":"refs/heads/main","cron":"30 2 * * *","active":true,"inputs":[{"name":"n","value":` + c.stored + `}]}`
		spec := gitlabci.ScheduleSpec{Description: "nightly", Ref: "main", Cron: "30 2 * * *", Inputs: map[string]any{"n": c.want}}
		plan := must(play(ok("["+have+"]"), ok(have)).client(t).PipelineSchedules.Plan(t.Context(), app, specs{spec}, nil))
		assert.Equal(t, map[bool]string{true: "no changes", false: `update "nightly": set input "n"`}[c.same], plan.String(), "%#v and %s", c.want, c.stored)
	}
}

// The time for each schedule should not grow with their number.
func BenchmarkPlan(b *testing.B) {
	for _, count := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			var want specs
			var rows []string
			for i := range count {
				want = append(want, gitlabci.ScheduleSpec{Description: fmt.Sprint("schedule ", i), Ref: "main", Cron: "0 0 * * *"})
				rows = append(rows, fmt.Sprintf(`{"id":%d,"description":"schedule %d","ref":"main","cron":"0 0 * * *","active":true}`, i+1, i))
			}
			schedules := play(func(r *http.Request) (*http.Response, error) {
				size, page := must(strconv.Atoi(r.FormValue("per_page"))), must(strconv.Atoi(cmp.Or(r.FormValue("page"), "1")))
				body := "[" + strings.Join(rows[min((page-1)*size, count):min(page*size, count)], ",") + "]"
				return ok(body, "X-Next-Page", map[bool]string{true: fmt.Sprint(page + 1)}[page*size < count])(r)
			}).client(b).PipelineSchedules
			for b.Loop() {
				require.Empty(b, must(schedules.Plan(b.Context(), app, want, nil)).Changes)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*count), "ns/schedule")
		})
	}
}
