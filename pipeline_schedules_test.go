package gitlabci_test

import (
	"github.com/gitlabci/gitlabci"
)

const inSchedule = inApp + "/pipeline_schedules/13"

var scheduleCases = map[string]endpointCase{
	"PipelineSchedules.List": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.List(app, &gitlabci.ListSchedulesOptions{Scope: gitlabci.ScheduleScopeActive}).Collect(x)
	}, "GET " + inApp + "/pipeline_schedules?per_page=100&scope=active", "", 200, "schedule_list", repeats},
	"PipelineSchedules.ListPipelines": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.ListPipelines(app, 13, &gitlabci.ListSchedulePipelinesOptions{
			Scope: gitlabci.PipelineScopeRunning, Status: gitlabci.StatusRunning, Sort: gitlabci.SortDesc,
			CreatedAfter: early, CreatedBefore: late, UpdatedAfter: early, UpdatedBefore: late,
		}).Collect(x)
	}, "GET " + inSchedule + "/pipelines?" + createdQuery + "&per_page=100&scope=running&sort=desc&status=running&" + updatedQuery, "", 200, "pipeline_list", repeats},
	"PipelineSchedules.Get": {func(x ctx, c client) (any, error) { return c.PipelineSchedules.Get(x, app, 13) },
		"GET " + inSchedule, "", 200, "schedule", repeats},
	"PipelineSchedules.Create": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.Create(x, app, &gitlabci.CreateScheduleOptions{
			Description: "Nightly", Ref: "main", Cron: "30 2 * * *", CronTimezone: "Europe/Oslo", Active: new(false), Inputs: map[string]any{"on": false},
		})
	}, "POST " + inApp + "/pipeline_schedules", `{"description":"Nightly","ref":"main","cron":"30 2 * * *","cron_timezone":"Europe/Oslo",
		"active":false,"inputs":[{"name":"on","value":false}]}`, 201, "schedule", once},
	"PipelineSchedules.Create with defaults": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.Create(x, app, &gitlabci.CreateScheduleOptions{Description: "d", Ref: "r", Cron: "c"})
	}, "POST " + inApp + "/pipeline_schedules", `{"description":"d","ref":"r","cron":"c"}`, 201, "schedule", once},
	"PipelineSchedules.Update": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.Update(x, app, 13, &gitlabci.UpdateScheduleOptions{
			Description: new(""), Ref: new("v1"), Cron: new("0 0 * * *"), CronTimezone: new("UTC"), Active: new(false),
			Inputs: map[string]any{"s": ""}, RemoveInputs: []string{"old"},
		})
	}, "PUT " + inSchedule, `{"description":"","ref":"v1","cron":"0 0 * * *","cron_timezone":"UTC","active":false,
		"inputs":[{"name":"s","value":""},{"name":"old","destroy":true}]}`, 200, "schedule", repeats},
	"PipelineSchedules.Update to the default time zone": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.Update(x, app, 13, &gitlabci.UpdateScheduleOptions{CronTimezone: new("")})
	}, "PUT " + inSchedule, `{"cron_timezone":"UTC"}`, 200, "schedule", repeats},
	"PipelineSchedules.TakeOwnership": {func(x ctx, c client) (any, error) { return c.PipelineSchedules.TakeOwnership(x, app, 13) },
		"POST " + inSchedule + "/take_ownership", "", 201, "schedule", repeats},
	"PipelineSchedules.Play": {func(x ctx, c client) (any, error) { return none(c.PipelineSchedules.Play(x, app, 13)) },
		"POST " + inSchedule + "/play", "", 201, `={"message":"201 Created"}`, once},
	"PipelineSchedules.Delete": {func(x ctx, c client) (any, error) { return none(c.PipelineSchedules.Delete(x, app, 13)) },
		"DELETE " + inSchedule, "", 200, "schedule", repeats},
	"PipelineSchedules.GetVariable": {func(x ctx, c client) (any, error) { return c.PipelineSchedules.GetVariable(x, app, 13, "CONFIG") },
		"GET " + inSchedule + "/variables/CONFIG", "", 200, "pipeline_variable", repeats},
	"PipelineSchedules.CreateVariable": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.CreateVariable(x, app, 13, &gitlabci.CreateScheduleVariableOptions{Key: "CONFIG", VariableType: gitlabci.VariableTypeFile})
	}, "POST " + inSchedule + "/variables", `{"key":"CONFIG","value":"","variable_type":"file"}`, 201, "pipeline_variable", once},
	"PipelineSchedules.UpdateVariable": {func(x ctx, c client) (any, error) {
		return c.PipelineSchedules.UpdateVariable(x, app, 13, "CONFIG", &gitlabci.UpdateScheduleVariableOptions{Value: new(""), VariableType: new(gitlabci.VariableTypeEnv)})
	}, "PUT " + inSchedule + "/variables/CONFIG", `{"value":"","variable_type":"env_var"}`, 200, "pipeline_variable", repeats},
	"PipelineSchedules.DeleteVariable": {func(x ctx, c client) (any, error) {
		return none(c.PipelineSchedules.DeleteVariable(x, app, 13, "CONFIG"))
	},
		"DELETE " + inSchedule + "/variables/CONFIG", "", 202, "pipeline_variable", repeats},
}
