package main

import (
	"context"

	gl "gitlab.com/gitlab-org/api/client-go/v3"

	ci "github.com/gitlabci/gitlabci"
)

// deliveryOperations is operations for what comes before and after a pipeline.
//
//nolint:errcheck // as there
func deliveryOperations(x context.Context, o *gl.Client, c *ci.Client) map[string][2]func() {
	const p, g, cron = project, "group/sub", "0 1 * * *"
	const ours, ourGroup = ci.Project(p), ci.Group(g)
	commit, protected := sha(1), c.ProtectedEnvironments
	return map[string][2]func(){
		"Environments.List":   {func() { o.Environments.ListEnvironments(p, nil) }, func() { c.Environments.List(p, nil).Page(x) }},
		"Environments.Get":    {func() { o.Environments.GetEnvironment(p, 4) }, func() { c.Environments.Get(x, p, 4) }},
		"Environments.Stop":   {func() { o.Environments.StopEnvironment(p, 4, nil) }, func() { c.Environments.Stop(x, p, 4, nil) }},
		"Environments.Delete": {func() { o.Environments.DeleteEnvironment(p, 4) }, func() { c.Environments.Delete(x, p, 4) }},
		"Environments.Create": {
			func() { o.Environments.CreateEnvironment(p, &gl.CreateEnvironmentOptions{Name: new("a/b")}) },
			func() { c.Environments.Create(x, p, &ci.CreateEnvironmentOptions{Name: "a/b"}) },
		},
		"Environments.Update": {
			func() { o.Environments.EditEnvironment(p, 4, &gl.EditEnvironmentOptions{Description: new("d")}) },
			func() { c.Environments.Update(x, p, 4, &ci.UpdateEnvironmentOptions{Description: new("d")}) },
		},

		"Deployments.List":   {func() { o.Deployments.ListProjectDeployments(p, nil) }, func() { c.Deployments.List(p, nil).Page(x) }},
		"Deployments.Get":    {func() { o.Deployments.GetProjectDeployment(p, 5) }, func() { c.Deployments.Get(x, p, 5) }},
		"Deployments.Delete": {func() { o.Deployments.DeleteProjectDeployment(p, 5) }, func() { c.Deployments.Delete(x, p, 5) }},
		"Deployments.ListMergeRequests": {
			func() { o.DeploymentMergeRequests.ListDeploymentMergeRequests(p, 5, nil) }, func() { c.Deployments.ListMergeRequests(p, 5, nil).Page(x) },
		},
		"Deployments.Create": {func() {
			o.Deployments.CreateProjectDeployment(p, &gl.CreateProjectDeploymentOptions{
				Environment: new("e"), Ref: new("main"), SHA: &commit, Tag: new(false), Status: new(gl.DeploymentStatusSuccess),
			})
		}, func() {
			c.Deployments.Create(x, p, &ci.CreateDeploymentOptions{Environment: "e", Ref: "main", SHA: commit, Status: "success"})
		}},
		"Deployments.Update": {func() {
			o.Deployments.UpdateProjectDeployment(p, 5, &gl.UpdateProjectDeploymentOptions{Status: new(gl.DeploymentStatusFailed)})
		}, func() { c.Deployments.Update(x, p, 5, &ci.UpdateDeploymentOptions{Status: "failed"}) }},
		"Deployments.Review": {func() {
			o.Deployments.ApproveOrRejectProjectDeployment(p, 5, &gl.ApproveOrRejectProjectDeploymentOptions{Status: new(gl.DeploymentApprovalStatusApproved)})
		}, func() { c.Deployments.Review(x, p, 5, &ci.ReviewDeploymentOptions{Status: "approved"}) }},

		"ProtectedEnvironments.List":   {func() { o.ProtectedEnvironments.ListProtectedEnvironments(p, nil) }, func() { protected.List(ours, nil).Page(x) }},
		"ProtectedEnvironments.Get":    {func() { o.ProtectedEnvironments.GetProtectedEnvironment(p, "e") }, func() { protected.Get(x, ours, "e") }},
		"ProtectedEnvironments.Delete": {func() { o.GroupProtectedEnvironments.UnprotectGroupEnvironment(g, "staging") }, func() { protected.Delete(x, ourGroup, "staging") }},
		"ProtectedEnvironments.Create": {func() {
			o.GroupProtectedEnvironments.ProtectGroupEnvironment(g, &gl.ProtectGroupEnvironmentOptions{
				Name: new("staging"), DeployAccessLevels: &[]*gl.GroupEnvironmentAccessOptions{{UserID: new(int64(3))}},
			})
		}, func() {
			protected.Create(x, ourGroup, &ci.CreateProtectedEnvironmentOptions{Name: "staging", DeployAccessLevels: []ci.EnvironmentAccessOptions{{UserID: 3}}})
		}},

		"FreezePeriods.List":   {func() { o.FreezePeriods.ListFreezePeriods(p, nil) }, func() { c.FreezePeriods.List(p, nil).Page(x) }},
		"FreezePeriods.Get":    {func() { o.FreezePeriods.GetFreezePeriod(p, 6) }, func() { c.FreezePeriods.Get(x, p, 6) }},
		"FreezePeriods.Delete": {func() { o.FreezePeriods.DeleteFreezePeriod(p, 6) }, func() { c.FreezePeriods.Delete(x, p, 6) }},
		"FreezePeriods.Create": {func() {
			o.FreezePeriods.CreateFreezePeriodOptions(p, &gl.CreateFreezePeriodOptions{FreezeStart: new(cron), FreezeEnd: new(cron)})
		}, func() {
			c.FreezePeriods.Create(x, p, &ci.CreateFreezePeriodOptions{FreezeStart: cron, FreezeEnd: cron})
		}},

		"CommitStatuses.List": {func() { o.Commits.GetCommitStatuses(p, commit, nil) }, func() { c.CommitStatuses.List(p, commit, nil).Page(x) }},
		"CommitStatuses.Create": {
			func() {
				o.Commits.SetCommitStatus(p, commit, &gl.SetCommitStatusOptions{State: gl.Failed, Name: new("n")})
			},
			func() {
				c.CommitStatuses.Create(x, p, commit, &ci.CreateCommitStatusOptions{Status: "failed", Name: "n"})
			},
		},

		"Hooks.List":   {func() { o.Projects.ListProjectHooks(p, nil) }, func() { c.Hooks.List(ours, nil).Page(x) }},
		"Hooks.Get":    {func() { o.Groups.GetGroupHook(g, 2) }, func() { c.Hooks.Get(x, ourGroup, 2) }},
		"Hooks.Delete": {func() { o.Projects.DeleteProjectHook(p, 2) }, func() { c.Hooks.Delete(x, ours, 2) }},
		"Hooks.Test":   {func() { o.Projects.TriggerTestProjectHook(p, 2, "job_events") }, func() { c.Hooks.Test(x, ours, 2, "job_events") }},
		"Hooks.Create": {
			func() { o.Projects.AddProjectHook(p, &gl.AddProjectHookOptions{URL: new(site), JobEvents: new(true)}) },
			func() { c.Hooks.Create(x, ours, &ci.CreateHookOptions{URL: site, JobEvents: true}) },
		},
		"Hooks.Update": {
			func() { o.Projects.EditProjectHook(p, 2, &gl.EditProjectHookOptions{JobEvents: new(false)}) },
			func() { c.Hooks.Update(x, ours, 2, &ci.UpdateHookOptions{JobEvents: new(false)}) },
		},

		"Projects.Get":          {func() { o.Projects.GetProject(p, nil) }, func() { c.Projects.Get(x, p, nil) }},
		"Projects.ListForGroup": {func() { o.Groups.ListGroupProjects(g, nil) }, func() { c.Projects.ListForGroup(g, nil).Page(x) }},

		"MergeRequests.Get":  {func() { o.MergeRequests.GetMergeRequest(p, 3, nil) }, func() { c.MergeRequests.Get(x, p, 3) }},
		"MergeRequests.List": {func() { o.MergeRequests.ListProjectMergeRequests(p, nil) }, func() { c.MergeRequests.List(p, nil).Page(x) }},
		"MergeRequests.ListForCommit": {
			func() { o.Commits.ListMergeRequestsByCommit(p, commit) }, func() { c.MergeRequests.ListForCommit(p, commit, nil).Page(x) },
		},
		"MergeTrains.List": {func() { o.MergeTrains.ListProjectMergeTrains(p, nil) }, func() { c.MergeTrains.List(p, nil).Page(x) }},
		"MergeTrains.Get":  {func() { o.MergeTrains.GetMergeRequestOnAMergeTrain(p, 3) }, func() { c.MergeTrains.Get(x, p, 3) }},

		"Client.Version":     {func() { o.Version.GetVersion() }, func() { c.Version(x) }},
		"Client.CurrentUser": {func() { o.Users.CurrentUser() }, func() { c.CurrentUser(x) }},
	}
}
