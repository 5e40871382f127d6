package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	gl "gitlab.com/gitlab-org/api/client-go/v3"

	ci "github.com/gitlabci/gitlabci"
)

// meaning is a request as GitLab takes it: the decoded segments of its path, and
// its parameters from the query and the body alike.
type meaning struct {
	method string
	path   []string
	params map[string]string
}

// recorder keeps the last request.
type recorder struct{ last meaning }

func (rec *recorder) RoundTrip(r *http.Request) (*http.Response, error) {
	m := meaning{method: r.Method, params: map[string]string{}}
	for segment := range strings.SplitSeq(r.URL.EscapedPath(), "/") {
		m.path = append(m.path, must(url.PathUnescape(segment)))
	}
	for name, values := range r.URL.Query() {
		m.params[strings.TrimSuffix(name, "[]")] = strings.Join(values, ",")
	}
	if form, err := r.MultipartReader(); err == nil {
		for part, err := form.NextPart(); err == nil; part, err = form.NextPart() {
			m.params[part.FormName()] = string(must(io.ReadAll(part)))
		}
	} else if r.Body != nil {
		var body map[string]any
		_ = json.NewDecoder(r.Body).Decode(&body) // it may be empty
		for name, value := range body {
			flatten(m.params, name, value)
		}
	}
	rec.last = m
	return jsonResponse(r, []byte("{}")), nil
}

// flatten leaves out a null, as GitLab does.
func flatten(params map[string]string, name string, value any) {
	switch value := value.(type) {
	case nil:
	case map[string]any:
		for inner, member := range value {
			flatten(params, name+"["+inner+"]", member)
		}
	case []any:
		for i, element := range value {
			flatten(params, fmt.Sprintf("%s[%d]", name, i), element)
		}
	default:
		params[name] = fmt.Sprint(value)
	}
}

// operations makes each call that both clients have, with both. What the calls
// return is of no interest here.
//
//nolint:errcheck // see above
func operations(x context.Context, o *gl.Client, c *ci.Client) map[string][2]func() {
	const p, g, key = project, "group/sub", "KEY"
	var (
		when          = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)
		failed        = &[]gl.BuildStateValue{gl.Failed, gl.Canceled}
		ourFailed     = []ci.Status{ci.StatusFailed, ci.StatusCanceled}
		inputs        = gl.PipelineInputsOption{"n": gl.NewPipelineInputValue(3)}
		ourInputs     = map[string]any{"n": 3}
		variables     = map[string]string{"A": "1"}
		filter, id    = &gl.VariableFilter{EnvironmentScope: "prod"}, ci.VariableID{Key: key, EnvironmentScope: "prod"}
		plain         = ci.VariableID{Key: key}
		create        = &ci.CreateVariableOptions{Key: key, Value: "v", Protected: true}
		change        = &ci.UpdateVariableOptions{Value: new("v"), Masked: new(false)}
		named         = &gl.DownloadArtifactsFileOptions{Job: new("a b")}
		byID, byRef   = ci.ArtifactSource{JobID: 9}, ci.ArtifactSource{Ref: "v1", Job: "a b"}
		runners       = &gl.ListRunnersOptions{Type: new("group_type"), Status: new("online"), Paused: new(false), TagList: &[]string{"a", "b"}}
		ourRunners    = &ci.ListRunnersOptions{Type: ci.RunnerTypeGroup, Status: ci.RunnerStatusOnline, Paused: new(false), TagList: []string{"a", "b"}}
		os, cs        = o.PipelineSchedules, c.PipelineSchedules
		oscope, scope = o.JobTokenScope, c.JobTokenScope
	)
	return map[string][2]func(){
		"Pipelines.List": {func() {
			o.Pipelines.ListProjectPipelines(p, &gl.ListProjectPipelinesOptions{
				Scope: new("tags"), Status: new(gl.Failed), Source: new("web"), Ref: new("a/b"), SHA: new("1f"), YamlErrors: new(true), Name: new("n"), Username: new("u"),
				UpdatedAfter: &when, UpdatedBefore: &when, CreatedAfter: &when, CreatedBefore: &when, OrderBy: new("ref"), Sort: new("asc"),
			})
		}, func() {
			c.Pipelines.List(p, &ci.ListPipelinesOptions{
				Scope: "tags", Status: "failed", Source: "web", Ref: "a/b", SHA: "1f", YAMLErrors: true, Name: "n", Username: "u",
				UpdatedAfter: when, UpdatedBefore: when, CreatedAfter: when, CreatedBefore: when, OrderBy: "ref", Sort: "asc",
			}).Page(x)
		}},
		"Pipelines.Create": {func() {
			o.Pipelines.CreatePipeline(p, &gl.CreatePipelineOptions{Ref: new("main"), Inputs: inputs, Variables: &[]*gl.PipelineVariableOptions{
				{Key: new("A"), Value: new("1"), VariableType: new(gl.FileVariableType)},
			}})
		}, func() {
			c.Pipelines.Create(x, p, &ci.CreatePipelineOptions{Ref: "main", Inputs: ourInputs, FileVariables: variables})
		}},
		"Pipelines.Update": {
			func() { o.Pipelines.UpdatePipelineMetadata(p, 7, &gl.UpdatePipelineMetadataOptions{Name: new("n")}) },
			func() { c.Pipelines.Update(x, p, 7, &ci.UpdatePipelineOptions{Name: new("n")}) },
		},
		"Pipelines.Get":                   {func() { o.Pipelines.GetPipeline(p, 7) }, func() { c.Pipelines.Get(x, p, 7) }},
		"Pipelines.Latest":                {func() { o.Pipelines.GetLatestPipeline(p, &gl.GetLatestPipelineOptions{Ref: new("a")}) }, func() { c.Pipelines.Latest(x, p, "a") }},
		"Pipelines.Retry":                 {func() { o.Pipelines.RetryPipelineBuild(p, 7) }, func() { c.Pipelines.Retry(x, p, 7) }},
		"Pipelines.Cancel":                {func() { o.Pipelines.CancelPipelineBuild(p, 7) }, func() { c.Pipelines.Cancel(x, p, 7) }},
		"Pipelines.Delete":                {func() { o.Pipelines.DeletePipeline(p, 7) }, func() { c.Pipelines.Delete(x, p, 7) }},
		"Pipelines.Variables":             {func() { o.Pipelines.GetPipelineVariables(p, 7) }, func() { c.Pipelines.Variables(x, p, 7) }},
		"Pipelines.TestReport":            {func() { o.Pipelines.GetPipelineTestReport(p, 7) }, func() { c.Pipelines.TestReport(x, p, 7) }},
		"Pipelines.TestReportSummary":     {func() { o.Pipelines.GetPipelineTestReportSummary(p, 7) }, func() { c.Pipelines.TestReportSummary(x, p, 7) }},
		"Pipelines.ListMine":              {func() { o.Pipelines.ListUserPipelines(nil) }, func() { c.Pipelines.ListMine(nil).Page(x) }},
		"Pipelines.ListForMergeRequest":   {func() { o.MergeRequests.ListMergeRequestPipelines(p, 3) }, func() { c.Pipelines.ListForMergeRequest(p, 3, nil).Page(x) }},
		"Pipelines.CreateForMergeRequest": {func() { o.MergeRequests.CreateMergeRequestPipeline(p, 3) }, func() { c.Pipelines.CreateForMergeRequest(x, p, 3) }},

		"Jobs.List": {
			func() {
				o.Jobs.ListProjectJobs(p, &gl.ListJobsOptions{Scope: failed, ListOptions: gl.ListOptions{Pagination: "keyset", OrderBy: "id", Sort: "desc"}})
			},
			func() { c.Jobs.List(p, &ci.ListJobsOptions{Scope: ourFailed}).Page(x) },
		},
		"Jobs.ListForPipeline": {
			func() { o.Jobs.ListPipelineJobs(p, 7, &gl.ListJobsOptions{Scope: failed, IncludeRetried: new(true)}) },
			func() {
				c.Jobs.ListForPipeline(p, 7, &ci.ListPipelineJobsOptions{Scope: ourFailed, IncludeRetried: true}).Page(x)
			},
		},
		"Jobs.Play": {
			func() {
				o.Jobs.PlayJob(p, 9, &gl.PlayJobOptions{JobInputs: inputs, JobVariablesAttributes: &[]*gl.JobVariableOptions{{Key: new("A"), Value: new("1")}}})
			},
			func() { c.Jobs.Play(x, p, 9, &ci.PlayJobOptions{Inputs: ourInputs, Variables: variables}) },
		},
		"Jobs.Cancel":          {func() { o.Jobs.CancelJobWithOptions(p, 9, &gl.CancelJobOptions{Force: new(true)}) }, func() { c.Jobs.Cancel(x, p, 9, &ci.CancelJobOptions{Force: true}) }},
		"Jobs.ListTriggerJobs": {func() { o.Jobs.ListPipelineBridges(p, 7, nil) }, func() { c.Jobs.ListTriggerJobs(p, 7, nil).Page(x) }},
		"Jobs.Get":             {func() { o.Jobs.GetJob(p, 9) }, func() { c.Jobs.Get(x, p, 9) }},
		"Jobs.Current":         {func() { o.Jobs.GetJobTokensJob(nil) }, func() { c.Jobs.Current(x) }},
		"Jobs.Log":             {func() { o.Jobs.GetTraceFile(p, 9) }, func() { c.Jobs.Log(x, p, 9, nil) }},
		"Jobs.Retry":           {func() { o.Jobs.RetryJob(p, 9) }, func() { c.Jobs.Retry(x, p, 9, nil) }},
		"Jobs.Erase":           {func() { o.Jobs.EraseJob(p, 9) }, func() { c.Jobs.Erase(x, p, 9) }},

		"Artifacts.Open":            {func() { o.Jobs.GetJobArtifacts(p, 9) }, func() { c.Artifacts.Open(x, p, byID) }},
		"Artifacts.Open by ref":     {func() { o.Jobs.DownloadArtifactsFile(p, "v1", named) }, func() { c.Artifacts.Open(x, p, byRef) }},
		"Artifacts.OpenFile":        {func() { o.Jobs.DownloadSingleArtifactsFile(p, 9, "a/b.txt") }, func() { c.Artifacts.OpenFile(x, p, byID, "a/b.txt") }},
		"Artifacts.OpenFile by ref": {func() { o.Jobs.DownloadSingleArtifactsFileByTagOrBranch(p, "v1", "a/b", named) }, func() { c.Artifacts.OpenFile(x, p, byRef, "a/b") }},
		"Artifacts.Keep":            {func() { o.Jobs.KeepArtifacts(p, 9) }, func() { c.Artifacts.Keep(x, p, 9) }},
		"Artifacts.Delete":          {func() { o.Jobs.DeleteArtifacts(p, 9) }, func() { c.Artifacts.Delete(x, p, 9) }},
		"Artifacts.ExpireAll":       {func() { o.Jobs.DeleteProjectArtifacts(p) }, func() { c.Artifacts.ExpireAll(x, p) }},

		"PipelineSchedules.Create": {func() {
			os.CreatePipelineSchedule(p, &gl.CreatePipelineScheduleOptions{
				Description: new("d"), Ref: new("r"), Cron: new("c"), CronTimezone: new("z"), Active: new(false), Inputs: []*gl.PipelineInput{{Name: "n", Value: 3}},
			})
		}, func() {
			cs.Create(x, p, &ci.CreateScheduleOptions{Description: "d", Ref: "r", Cron: "c", CronTimezone: "z", Active: new(false), Inputs: ourInputs})
		}},
		"PipelineSchedules.Update": {
			func() {
				os.EditPipelineSchedule(p, 1, &gl.EditPipelineScheduleOptions{Cron: new("c"), Inputs: []*gl.PipelineInput{{Name: "n", Destroy: new(true)}}})
			},
			func() { cs.Update(x, p, 1, &ci.UpdateScheduleOptions{Cron: new("c"), RemoveInputs: []string{"n"}}) },
		},
		"PipelineSchedules.CreateVariable": {
			func() {
				os.CreatePipelineScheduleVariable(p, 1, &gl.CreatePipelineScheduleVariableOptions{Key: new(key), Value: new("")})
			},
			func() { cs.CreateVariable(x, p, 1, &ci.CreateScheduleVariableOptions{Key: key}) },
		},
		"PipelineSchedules.UpdateVariable": {
			func() {
				os.EditPipelineScheduleVariable(p, 1, key, &gl.EditPipelineScheduleVariableOptions{Value: new("v")})
			},
			func() { cs.UpdateVariable(x, p, 1, key, &ci.UpdateScheduleVariableOptions{Value: new("v")}) },
		},
		"PipelineSchedules.List":           {func() { os.ListPipelineSchedules(p, nil) }, func() { cs.List(p, nil).Page(x) }},
		"PipelineSchedules.ListPipelines":  {func() { os.ListPipelinesTriggeredBySchedule(p, 1, nil) }, func() { cs.ListPipelines(p, 1, nil).Page(x) }},
		"PipelineSchedules.Get":            {func() { os.GetPipelineSchedule(p, 1) }, func() { cs.Get(x, p, 1) }},
		"PipelineSchedules.TakeOwnership":  {func() { os.TakeOwnershipOfPipelineSchedule(p, 1) }, func() { cs.TakeOwnership(x, p, 1) }},
		"PipelineSchedules.Play":           {func() { os.RunPipelineSchedule(p, 1) }, func() { cs.Play(x, p, 1) }},
		"PipelineSchedules.Delete":         {func() { os.DeletePipelineSchedule(p, 1) }, func() { cs.Delete(x, p, 1) }},
		"PipelineSchedules.DeleteVariable": {func() { os.DeletePipelineScheduleVariable(p, 1, key) }, func() { cs.DeleteVariable(x, p, 1, key) }},

		"Triggers.Run": {
			func() {
				o.PipelineTriggers.RunPipelineTrigger(p, &gl.RunPipelineTriggerOptions{Token: new("t"), Ref: new("r"), Variables: variables, Inputs: inputs})
			},
			func() {
				c.Triggers.Run(x, p, &ci.RunTriggerOptions{Token: "t", Ref: "r", Variables: variables, Inputs: ourInputs})
			},
		},
		"Triggers.Create": {
			func() { o.PipelineTriggers.AddPipelineTrigger(p, &gl.AddPipelineTriggerOptions{Description: new("d")}) },
			func() { c.Triggers.Create(x, p, &ci.CreateTriggerOptions{Description: "d"}) },
		},
		"Triggers.Update": {
			func() {
				o.PipelineTriggers.EditPipelineTrigger(p, 1, &gl.EditPipelineTriggerOptions{Description: new("d")})
			},
			func() { c.Triggers.Update(x, p, 1, &ci.UpdateTriggerOptions{Description: new("d")}) },
		},
		"Triggers.List":   {func() { o.PipelineTriggers.ListPipelineTriggers(p, nil) }, func() { c.Triggers.List(p, nil).Page(x) }},
		"Triggers.Get":    {func() { o.PipelineTriggers.GetPipelineTrigger(p, 1) }, func() { c.Triggers.Get(x, p, 1) }},
		"Triggers.Delete": {func() { o.PipelineTriggers.DeletePipelineTrigger(p, 1) }, func() { c.Triggers.Delete(x, p, 1) }},

		"Variables.List of a project":      {func() { o.ProjectVariables.ListVariables(p, nil) }, func() { c.Variables.List(ci.Project(p), nil).Page(x) }},
		"Variables.List of a group":        {func() { o.GroupVariables.ListVariables(g, nil) }, func() { c.Variables.List(ci.Group(g), nil).Page(x) }},
		"Variables.List of the instance":   {func() { o.InstanceVariables.ListVariables(nil) }, func() { c.Variables.List(ci.Instance{}, nil).Page(x) }},
		"Variables.Get of a project":       {func() { o.ProjectVariables.GetVariable(p, key, &gl.GetProjectVariableOptions{Filter: filter}) }, func() { c.Variables.Get(x, ci.Project(p), id) }},
		"Variables.Get of a group":         {func() { o.GroupVariables.GetVariable(g, key, &gl.GetGroupVariableOptions{Filter: filter}) }, func() { c.Variables.Get(x, ci.Group(g), id) }},
		"Variables.Get of the instance":    {func() { o.InstanceVariables.GetVariable(key) }, func() { c.Variables.Get(x, ci.Instance{}, plain) }},
		"Variables.Delete of a project":    {func() { o.ProjectVariables.RemoveVariable(p, key, &gl.RemoveProjectVariableOptions{Filter: filter}) }, func() { c.Variables.Delete(x, ci.Project(p), id) }},
		"Variables.Delete of a group":      {func() { o.GroupVariables.RemoveVariable(g, key, &gl.RemoveGroupVariableOptions{Filter: filter}) }, func() { c.Variables.Delete(x, ci.Group(g), id) }},
		"Variables.Delete of the instance": {func() { o.InstanceVariables.RemoveVariable(key) }, func() { c.Variables.Delete(x, ci.Instance{}, plain) }},
		"Variables.Create of a project": {
			func() {
				o.ProjectVariables.CreateVariable(p, &gl.CreateProjectVariableOptions{Key: new(key), Value: new("v"), Protected: new(true)})
			},
			func() { c.Variables.Create(x, ci.Project(p), create) },
		},
		"Variables.Create of a group": {
			func() {
				o.GroupVariables.CreateVariable(g, &gl.CreateGroupVariableOptions{Key: new(key), Value: new("v"), Protected: new(true)})
			},
			func() { c.Variables.Create(x, ci.Group(g), create) },
		},
		"Variables.Create of the instance": {
			func() {
				o.InstanceVariables.CreateVariable(&gl.CreateInstanceVariableOptions{Key: new(key), Value: new("v"), Protected: new(true)})
			},
			func() { c.Variables.Create(x, ci.Instance{}, create) },
		},
		"Variables.Update of a project": {
			func() {
				o.ProjectVariables.UpdateVariable(p, key, &gl.UpdateProjectVariableOptions{Value: new("v"), Masked: new(false), Filter: filter})
			},
			func() { c.Variables.Update(x, ci.Project(p), id, change) },
		},
		"Variables.Update of a group": {
			func() {
				o.GroupVariables.UpdateVariable(g, key, &gl.UpdateGroupVariableOptions{Value: new("v"), Masked: new(false), Filter: filter})
			},
			func() { c.Variables.Update(x, ci.Group(g), id, change) },
		},
		"Variables.Update of the instance": {
			func() {
				o.InstanceVariables.UpdateVariable(key, &gl.UpdateInstanceVariableOptions{Value: new("v"), Masked: new(false)})
			},
			func() { c.Variables.Update(x, ci.Instance{}, plain, change) },
		},

		"Lint.Content": {
			func() {
				o.Validate.ProjectNamespaceLint(p, &gl.ProjectNamespaceLintOptions{Content: new("a: 1"), DryRun: new(true), IncludeJobs: new(true), Ref: new("r")})
			},
			func() {
				c.Lint.Content(x, p, &ci.LintContentOptions{Content: "a: 1", DryRun: true, IncludeJobs: true, Ref: "r"})
			},
		},
		"Lint.Stored": {
			func() {
				o.Validate.ProjectLint(p, &gl.ProjectLintOptions{ContentRef: new("a"), DryRunRef: new("b"), DryRun: new(true), IncludeJobs: new(true)})
			},
			func() {
				c.Lint.Stored(x, p, &ci.LintStoredOptions{ContentRef: "a", DryRunRef: "b", DryRun: true, IncludeJobs: true})
			},
		},

		"ResourceGroups.Update": {
			func() {
				o.ResourceGroup.EditAnExistingResourceGroup(p, "eu", &gl.EditAnExistingResourceGroupOptions{ProcessMode: new(gl.OldestFirst)})
			},
			func() {
				c.ResourceGroups.Update(x, p, "eu", &ci.UpdateResourceGroupOptions{ProcessMode: new(ci.ProcessModeOldestFirst)})
			},
		},
		"ResourceGroups.List":             {func() { o.ResourceGroup.GetAllResourceGroupsForAProject(p) }, func() { c.ResourceGroups.List(p, nil).Page(x) }},
		"ResourceGroups.Get":              {func() { o.ResourceGroup.GetASpecificResourceGroup(p, "eu/1") }, func() { c.ResourceGroups.Get(x, p, "eu/1") }},
		"ResourceGroups.ListUpcomingJobs": {func() { o.ResourceGroup.ListUpcomingJobsForASpecificResourceGroup(p, "eu") }, func() { c.ResourceGroups.ListUpcomingJobs(p, "eu", nil).Page(x) }},
		"ResourceGroups.CurrentJob":       {func() { o.ResourceGroup.GetCurrentJobForAResourceGroup(p, "eu") }, func() { c.ResourceGroups.CurrentJob(x, p, "eu") }},

		"SecureFiles.Create": {
			func() {
				o.SecureFiles.CreateSecureFile(p, strings.NewReader("k"), &gl.CreateSecureFileOptions{Name: new("n")})
			},
			func() {
				c.SecureFiles.Create(x, p, &ci.CreateSecureFileOptions{Name: "n", Content: strings.NewReader("k")})
			},
		},
		"SecureFiles.List":   {func() { o.SecureFiles.ListProjectSecureFiles(p, nil) }, func() { c.SecureFiles.List(p, nil).Page(x) }},
		"SecureFiles.Get":    {func() { o.SecureFiles.ShowSecureFileDetails(p, 6) }, func() { c.SecureFiles.Get(x, p, 6) }},
		"SecureFiles.Open":   {func() { o.SecureFiles.DownloadSecureFile(p, 6) }, func() { c.SecureFiles.Open(x, p, 6) }},
		"SecureFiles.Delete": {func() { o.SecureFiles.RemoveSecureFile(p, 6) }, func() { c.SecureFiles.Delete(x, p, 6) }},

		"JobTokenScope.Update": {
			func() { oscope.PatchProjectJobTokenAccessSettings(p, &gl.PatchProjectJobTokenAccessSettingsOptions{}) },
			func() { scope.Update(x, p, &ci.UpdateJobTokenScopeOptions{InboundEnabled: new(false)}) },
		},
		"JobTokenScope.AddProject": {func() {
			oscope.AddProjectToJobScopeAllowList(42, &gl.JobTokenInboundAllowOptions{TargetProjectID: new(int64(3))})
		}, func() { scope.AddProject(x, "42", 3) }},
		"JobTokenScope.AddGroup": {func() {
			oscope.AddGroupToJobTokenAllowlist(42, &gl.AddGroupToJobTokenAllowlistOptions{TargetGroupID: new(int64(3))})
		}, func() { scope.AddGroup(x, "42", 3) }},
		"JobTokenScope.Get":           {func() { oscope.GetProjectJobTokenAccessSettings(p) }, func() { scope.Get(x, p) }},
		"JobTokenScope.ListProjects":  {func() { oscope.GetProjectJobTokenInboundAllowList(p, nil) }, func() { scope.ListProjects(p, nil).Page(x) }},
		"JobTokenScope.ListGroups":    {func() { oscope.GetJobTokenAllowlistGroups(p, nil) }, func() { scope.ListGroups(p, nil).Page(x) }},
		"JobTokenScope.RemoveProject": {func() { oscope.RemoveProjectFromJobScopeAllowList(42, 3) }, func() { scope.RemoveProject(x, "42", 3) }},
		"JobTokenScope.RemoveGroup":   {func() { oscope.RemoveGroupFromJobTokenAllowlist(42, 3) }, func() { scope.RemoveGroup(x, "42", 3) }},

		"Runners.Create": {
			func() {
				o.Users.CreateUserRunner(&gl.CreateUserRunnerOptions{RunnerType: new("group_type"), GroupID: new(int64(3)), TagList: &[]string{"a"}, MaximumTimeout: new(int64(600))})
			},
			func() {
				c.Runners.Create(x, &ci.CreateRunnerOptions{RunnerType: "group_type", GroupID: 3, TagList: []string{"a"}, MaximumTimeout: 600})
			},
		},
		"Runners.Update": {
			func() {
				o.Runners.UpdateRunnerDetails(8, &gl.UpdateRunnerDetailsOptions{Paused: new(true), TagList: &[]string{"a"}})
			},
			func() { c.Runners.Update(x, 8, &ci.UpdateRunnerOptions{Paused: new(true), TagList: &[]string{"a"}}) },
		},
		"Runners.ListJobs": {
			func() {
				o.Runners.ListRunnerJobs(8, &gl.ListRunnerJobsOptions{Status: new("failed"), OrderBy: new("id"), Sort: new("asc")})
			},
			func() { c.Runners.ListJobs(8, &ci.ListRunnerJobsOptions{Status: "failed", Sort: "asc"}).Page(x) },
		},
		"Runners.List":           {func() { o.Runners.ListRunners(runners) }, func() { c.Runners.List(ourRunners).Page(x) }},
		"Runners.ListAll":        {func() { o.Runners.ListAllRunners(runners) }, func() { c.Runners.ListAll(ourRunners).Page(x) }},
		"Runners.ListForProject": {func() { o.Runners.ListProjectRunners(p, nil) }, func() { c.Runners.ListForProject(p, nil).Page(x) }},
		"Runners.ListForGroup":   {func() { o.Runners.ListGroupsRunners(g, nil) }, func() { c.Runners.ListForGroup(g, nil).Page(x) }},
		"Runners.Get":            {func() { o.Runners.GetRunnerDetails(8) }, func() { c.Runners.Get(x, 8, nil) }},
		"Runners.Delete":         {func() { o.Runners.RemoveRunner(8) }, func() { c.Runners.Delete(x, 8) }},
		"Runners.Managers":       {func() { o.Runners.ListRunnerManagers(8) }, func() { c.Runners.Managers(x, 8) }},
		"Runners.ResetToken":     {func() { o.Runners.ResetRunnerAuthenticationToken(8) }, func() { c.Runners.ResetToken(x, 8) }},
		"Runners.Assign":         {func() { o.Runners.EnableProjectRunner(p, &gl.EnableProjectRunnerOptions{RunnerID: 8}) }, func() { c.Runners.Assign(x, p, 8) }},
		"Runners.Unassign":       {func() { o.Runners.DisableProjectRunner(p, 8) }, func() { c.Runners.Unassign(x, p, 8) }},
	}
}

// settle takes out of our request the differences that are meant, each for its reason.
func settle(name string, ours meaning) {
	// GitLab's default is 20 a page, and its maximum 100.
	if ours.params["per_page"] == "100" {
		delete(ours.params, "per_page")
	}
	// The default of raw differs between versions of GitLab.
	if strings.HasPrefix(name, "Variables.Create") && ours.params["raw"] == "false" {
		delete(ours.params, "raw")
	}
	// docs/migrating.md has the reasons for these.
	added := map[string]string{"Hooks.Create": "push_events=false", "FreezePeriods.Create": "cron_timezone=UTC", "Projects.ListForGroup": "order_by=id"}
	if key, value, _ := strings.Cut(added[name], "="); ours.params[key] == value {
		delete(ours.params, key)
	}
}

func TestBothClientsMeanTheSame(t *testing.T) {
	t.Parallel()
	rec := new(recorder)
	o, c := clients(site, rec)
	all := operations(t.Context(), o, c)
	maps.Copy(all, deliveryOperations(t.Context(), o, c))
	for name, calls := range all {
		var sent [2]meaning
		for i, call := range calls {
			rec.last = meaning{}
			call()
			require.NotEmpty(t, rec.last.method, "%s sent nothing", name)
			sent[i] = rec.last
		}
		settle(name, sent[1])
		assert.Equal(t, sent[0], sent[1], name)
	}
	t.Logf("%d operations", len(all))
}

// GitLab wants the project as one segment, and each segment of an artifact's path
// escaped. Given a path that needs escaping, the official client splits the project.
func TestArtifactPathThatNeedsEscaping(t *testing.T) {
	t.Parallel()
	rec := new(recorder)
	o, c := clients(site, rec)
	result(o.Jobs.DownloadSingleArtifactsFile(project, 9, "a b"))
	assert.Equal(t, []string{"group", "app", "jobs", "9", "artifacts", "a b"}, rec.last.path[4:])
	require.NoError(t, must(c.Artifacts.OpenFile(t.Context(), project, ci.ArtifactSource{JobID: 9}, "a b")).Close())
	assert.Equal(t, []string{"group/app", "jobs", "9", "artifacts", "a b"}, rec.last.path[4:])
}
