package gitlabci_test

import (
	"github.com/gitlabci/gitlabci"
)

var runnerCases = map[string]endpointCase{
	"Runners.List": {func(x ctx, c client) (any, error) {
		return c.Runners.List(&gitlabci.ListRunnersOptions{
			Type: gitlabci.RunnerTypeGroup, Status: gitlabci.RunnerStatusOnline, Paused: new(false), TagList: []string{"a", "b c"}, VersionPrefix: "19.",
		}).Collect(x)
	}, "GET /runners?paused=false&per_page=100&status=online&tag_list%5B%5D=a&tag_list%5B%5D=b+c&type=group_type&version_prefix=19.", "", 200, "runner_list", repeats},
	"Runners.ListAll": {func(x ctx, c client) (any, error) { return c.Runners.ListAll(nil).Collect(x) },
		"GET /runners/all?" + paged, "", 200, "runner_list", repeats},
	"Runners.ListForProject": {func(x ctx, c client) (any, error) { return c.Runners.ListForProject(app, nil).Collect(x) },
		"GET " + inApp + "/runners?" + paged, "", 200, "runner_list", repeats},
	"Runners.ListForGroup": {func(x ctx, c client) (any, error) { return c.Runners.ListForGroup(gitlabci.GroupID(3), nil).Collect(x) },
		"GET /groups/3/runners?" + paged, "", 200, "runner_list", repeats},
	"Runners.Get": {func(x ctx, c client) (any, error) {
		return c.Runners.Get(x, 8, &gitlabci.GetRunnerOptions{IncludeProjects: new(false)})
	},
		"GET /runners/8?include_projects=false", "", 200, "runner", repeats},
	"Runners.Create": {func(x ctx, c client) (any, error) {
		return c.Runners.Create(x, &gitlabci.CreateRunnerOptions{
			RunnerType: gitlabci.RunnerTypeProject, ProjectID: 42, Description: "d", MaintenanceNote: "n", Paused: true, Locked: new(false),
			RunUntagged: new(false), TagList: []string{"a"}, AccessLevel: gitlabci.RunnerAccessLevelRefProtected, MaximumTimeout: 3600,
		})
	}, "POST /user/runners", `{"runner_type":"project_type","project_id":42,"description":"d","maintenance_note":"n","paused":true,
		"locked":false,"run_untagged":false,"tag_list":["a"],"access_level":"ref_protected","maximum_timeout":3600}`, 201, "runner_token", once},
	"Runners.Update": {func(x ctx, c client) (any, error) {
		return c.Runners.Update(x, 8, &gitlabci.UpdateRunnerOptions{Paused: new(false), TagList: new([]string(nil)), MaximumTimeout: new(gitlabci.Seconds(600))})
	}, "PUT /runners/8", `{"paused":false,"tag_list":[],"maximum_timeout":600}`, 200, "runner", repeats},
	"Runners.Update without a timeout": {func(x ctx, c client) (any, error) {
		return c.Runners.Update(x, 8, &gitlabci.UpdateRunnerOptions{Description: new("")})
	}, "PUT /runners/8", `{"description":""}`, 200, "runner", repeats},
	"Runners.Update removing the timeout": {func(x ctx, c client) (any, error) {
		return c.Runners.Update(x, 8, &gitlabci.UpdateRunnerOptions{MaximumTimeout: new(gitlabci.Seconds(0))})
	}, "PUT /runners/8", `{"maximum_timeout":null}`, 200, "runner", repeats},
	"Runners.Delete": {func(x ctx, c client) (any, error) { return none(c.Runners.Delete(x, 8)) }, "DELETE /runners/8", "", 204, "=", repeats},
	"Runners.ResetToken": {func(x ctx, c client) (any, error) { return c.Runners.ResetToken(x, 8) },
		"POST /runners/8/reset_authentication_token", "", 201, `={"token":"glrt-new","token_expires_at":null}`, once},
	"Runners.ListJobs": {func(x ctx, c client) (any, error) {
		return c.Runners.ListJobs(8, &gitlabci.ListRunnerJobsOptions{Status: gitlabci.StatusFailed, SystemID: "s_1"}).Collect(x)
	}, "GET /runners/8/jobs?" + keyset + "&sort=desc&status=failed&system_id=s_1", "", 200, "job_list", repeats},
	"Runners.ListJobs oldest first": {func(x ctx, c client) (any, error) {
		return c.Runners.ListJobs(8, &gitlabci.ListRunnerJobsOptions{Sort: gitlabci.SortAsc}).Collect(x)
	}, "GET /runners/8/jobs?order_by=id&per_page=100&sort=asc", "", 200, "job_list", repeats},
	"Runners.Managers": {func(x ctx, c client) (any, error) { return c.Runners.Managers(x, 8) },
		"GET /runners/8/managers", "", 200, "runner_managers", repeats},
	"Runners.ListProjects": {func(x ctx, c client) (any, error) { return c.Runners.ListProjects(8, nil).Collect(x) },
		"GET /runners/8/projects?" + paged, "", 200, "project_list", repeats},
	"Runners.Assign": {func(x ctx, c client) (any, error) { return c.Runners.Assign(x, app, 8) },
		"POST " + inApp + "/runners", `{"runner_id":8}`, 201, "runner_summary", once},
	"Runners.Unassign": {func(x ctx, c client) (any, error) { return none(c.Runners.Unassign(x, app, 8)) },
		"DELETE " + inApp + "/runners/8", "", 204, "=", repeats},
}
