package gitlabci_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/joblog"
)

// TestLive reads the project that GITLABCI_LIVE_PROJECT names, on the GitLab of
// FromEnv. Only if GITLABCI_LIVE_REF is set does it write: one pipeline on that ref.
func TestLive(t *testing.T) {
	t.Parallel()
	project := gitlabci.Project(os.Getenv("GITLABCI_LIVE_PROJECT"))
	if project == "" {
		t.Skip("GITLABCI_LIVE_PROJECT is not set")
	}
	s := runSurvey(t, http.DefaultTransport, project, os.Getenv("GITLABCI_LIVE_REF"), gitlabci.FromEnv())
	t.Logf("%d routes were checked; these were refused, or had nothing to show:\n%s", len(s.checked), strings.Join(s.unchecked(), "\n"))
	for _, fault := range s.faults {
		t.Error(fault)
	}
}

// survey makes one read after another, and compares each result with its reply.
// It reports only the names of fields, since their values can be secrets.
type survey struct {
	t       *testing.T
	client  *gitlabci.Client
	next    http.RoundTripper
	checked map[string]bool // by route
	faults  []string

	mu    sync.Mutex
	route string // of the last request
	reply []byte
}

func runSurvey(t *testing.T, next http.RoundTripper, project gitlabci.Project, ref string, server ...gitlabci.Option) *survey {
	t.Helper()
	s := &survey{t: t, next: next, checked: map[string]bool{}}
	observer := gitlabci.WithObserver(func(_ ctx, a gitlabci.Attempt) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.route = a.Method + " " + a.Route
	})
	var err error
	s.client, err = gitlabci.NewClient(append(server, gitlabci.WithHTTPClient(&http.Client{Transport: s}), observer)...)
	require.NoError(t, err)
	x, cancel := context.WithTimeout(t.Context(), 9*time.Minute)
	defer cancel()

	if ref != "" {
		pipeline, err := s.client.Pipelines.Create(x, project, &gitlabci.CreatePipelineOptions{Ref: ref})
		require.NoError(t, err)
		pipeline, err = s.client.Pipelines.Wait(x, project, pipeline.ID, nil)
		require.NoError(t, err)
		t.Log(pipeline.Status, pipeline.WebURL)
	}
	details, err := s.client.Projects.Get(x, project, nil)
	require.NoError(t, err)
	s.one(details, nil)

	s.readPipelines(x, project)
	s.readJobs(x, project)
	s.readSettings(x, project)
	s.readRunners(x, project)
	s.readDeployments(x, project)
	s.readMergeRequests(x, project)
	s.readOwned(x, project)
	if owner := details.Namespace; owner != nil && owner.Kind == "group" {
		group := gitlabci.Group(owner.FullPath)
		first(x, s, s.client.Projects.ListForGroup(group, nil))
		first(x, s, s.client.Runners.ListForGroup(group, nil))
		s.readOwned(x, group)
	}
	s.readVariables(x, gitlabci.Instance{})
	slices.Sort(s.faults)
	s.faults = slices.Compact(s.faults)
	return s
}

func (s *survey) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := s.next.RoundTrip(r)
	if err != nil || !strings.Contains(resp.Header.Get("Content-Type"), "json") {
		return resp, err
	}
	reply, err := readAll(resp.Body, nil)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reply = []byte(reply)
	resp.Body = io.NopCloser(bytes.NewReader(s.reply))
	return resp, nil
}

// succeeded passes over the refusals that a role, a tier or an older GitLab explains.
func (s *survey) succeeded(err error) bool {
	for _, expected := range []error{gitlabci.ErrForbidden, gitlabci.ErrNotFound, errors.ErrUnsupported} {
		if errors.Is(err, expected) {
			return false
		}
	}
	if err != nil {
		s.faults = append(s.faults, err.Error())
	}
	return err == nil
}

func (s *survey) one(value any, err error) {
	if !s.succeeded(err) {
		return
	}
	s.checked[s.route] = true
	for _, loss := range lost(s.t, string(s.reply), value) {
		field := regexp.MustCompile(`/\d+\b`).ReplaceAllString(strings.Fields(loss)[0], "")
		s.faults = append(s.faults, s.route+" loses "+field)
	}
}

// stream reads the beginning of a file, which may be very large.
func (s *survey) stream(file *gitlabci.Download, err error) {
	if err == nil {
		_, err = io.Copy(io.Discard, io.LimitReader(file, 1<<20))
		err = errors.Join(err, file.Close())
	}
	if s.succeeded(err) {
		s.checked[s.route] = true
	}
}

// first checks a list's first page, and returns its first item or nil.
func first[T any](x ctx, s *survey, list *gitlabci.Pager[*T]) *T {
	page, err := list.Page(x)
	if !s.succeeded(err) || len(page.Items) == 0 {
		return nil
	}
	s.one(page.Items, nil)
	return page.Items[0]
}

func (s *survey) unchecked() (routes []string) {
	for _, r := range documentedRoutes() {
		if strings.HasPrefix(r.Route, "GET ") && !s.checked[r.Route] {
			routes = append(routes, r.Route)
		}
	}
	slices.Sort(routes)
	return slices.Compact(routes)
}

// few takes several small pages, to try the server's links.
var few = gitlabci.ListOptions{PerPage: 2, Limit: 5}

func (s *survey) readPipelines(x ctx, project gitlabci.Project) {
	c := s.client
	recent, err := c.Pipelines.List(project, &gitlabci.ListPipelinesOptions{ListOptions: few}).Collect(x)
	require.NoError(s.t, err)
	require.NotEmpty(s.t, recent, "the project needs a pipeline")
	assert.IsDecreasing(s.t, pipelineIDs(recent))
	newest := recent[0]
	tree, err := c.Pipelines.Tree(x, project, newest.ID, nil)
	require.NoError(s.t, err)
	assert.Equal(s.t, newest.SHA, tree.Pipeline.SHA)
	changes, err := c.Pipelines.Changes(x, project, &gitlabci.ChangesOptions{Since: newest.UpdatedAt.Add(-time.Second)})
	require.NoError(s.t, err)
	assert.Contains(s.t, pipelineIDs(changes.Pipelines), newest.ID)

	first(x, s, c.Pipelines.List(project, nil))
	first(x, s, c.Pipelines.ListMine(nil))
	s.one(c.Pipelines.Get(x, project, newest.ID))
	s.one(c.Pipelines.Latest(x, project, ""))
	s.one(c.Pipelines.Variables(x, project, newest.ID))
	s.one(c.Pipelines.TestReport(x, project, newest.ID))
	s.one(c.Pipelines.TestReportSummary(x, project, newest.ID))
	first(x, s, c.Jobs.ListForPipeline(project, newest.ID, nil))
	first(x, s, c.Jobs.ListTriggerJobs(project, newest.ID, nil))
	first(x, s, c.CommitStatuses.List(project, newest.SHA, nil))

	if schedule := first(x, s, c.PipelineSchedules.List(project, nil)); schedule != nil {
		first(x, s, c.PipelineSchedules.ListPipelines(project, schedule.ID, nil))
		schedule, err = c.PipelineSchedules.Get(x, project, schedule.ID)
		if s.one(schedule, err); err == nil && len(schedule.Variables) > 0 {
			s.one(c.PipelineSchedules.GetVariable(x, project, schedule.ID, schedule.Variables[0].Key))
		}
	}
}

func (s *survey) readJobs(x ctx, project gitlabci.Project) {
	c := s.client
	ended := []gitlabci.Status{gitlabci.StatusSuccess, gitlabci.StatusFailed}
	jobs, err := c.Jobs.List(project, &gitlabci.ListJobsOptions{ListOptions: few, Scope: ended}).Collect(x)
	require.NoError(s.t, err)
	require.NotEmpty(s.t, jobs, "the project needs a job that has run")
	assert.IsDecreasing(s.t, jobIDs(jobs))
	first(x, s, c.Jobs.List(project, nil))
	s.one(c.Jobs.Get(x, project, jobs[0].ID))

	whole, err := readAll(c.Jobs.Log(x, project, jobs[0].ID, nil))
	require.NoError(s.t, err)
	s.checked[s.route] = true
	half, err := readAll(c.Jobs.Log(x, project, jobs[0].ID, &gitlabci.LogOptions{Offset: int64(len(whole) / 2)}))
	require.NoError(s.t, err)
	assert.Equal(s.t, whole[len(whole)/2:], half)
	for line, err := range joblog.Lines(strings.NewReader(whole)) {
		require.NoError(s.t, err)
		assert.NotContains(s.t, line.Text, "\x1b")
	}

	if i := slices.IndexFunc(jobs, func(j *gitlabci.Job) bool { return j.ArtifactsFile != nil }); i >= 0 {
		entry := first(x, s, c.Artifacts.List(project, jobs[i].ID, nil))
		for _, from := range []gitlabci.ArtifactSource{{JobID: jobs[i].ID}, {Ref: jobs[i].Ref, Job: jobs[i].Name}} {
			s.stream(c.Artifacts.Open(x, project, from))
			if entry != nil && entry.Type == "file" {
				s.stream(c.Artifacts.OpenFile(x, project, from, entry.Path))
			}
		}
	}
}

func (s *survey) readSettings(x ctx, project gitlabci.Project) {
	c := s.client
	s.one(c.Lint.Stored(x, project, &gitlabci.LintStoredOptions{IncludeJobs: true}))
	s.one(c.JobTokenScope.Get(x, project))
	first(x, s, c.JobTokenScope.ListProjects(project, nil))
	first(x, s, c.JobTokenScope.ListGroups(project, nil))
	if trigger := first(x, s, c.Triggers.List(project, nil)); trigger != nil {
		s.one(c.Triggers.Get(x, project, trigger.ID))
	}
	if file := first(x, s, c.SecureFiles.List(project, nil)); file != nil {
		s.one(c.SecureFiles.Get(x, project, file.ID))
	}
	if group := first(x, s, c.ResourceGroups.List(project, nil)); group != nil {
		s.one(c.ResourceGroups.Get(x, project, group.Key))
		s.one(c.ResourceGroups.CurrentJob(x, project, group.Key))
		first(x, s, c.ResourceGroups.ListUpcomingJobs(project, group.Key, nil))
	}
}

func (s *survey) readRunners(x ctx, project gitlabci.Project) {
	runners := s.client.Runners
	first(x, s, runners.ListAll(nil))
	first(x, s, runners.ListForProject(project, nil))
	if runner := first(x, s, runners.List(nil)); runner != nil {
		s.one(runners.Get(x, runner.ID, nil))
		s.one(runners.Managers(x, runner.ID))
		first(x, s, runners.ListJobs(runner.ID, nil))
		first(x, s, runners.ListProjects(runner.ID, nil))
	}
}

func (s *survey) readDeployments(x ctx, project gitlabci.Project) {
	c := s.client
	if environment := first(x, s, c.Environments.List(project, nil)); environment != nil {
		s.one(c.Environments.Get(x, project, environment.ID))
	}
	if period := first(x, s, c.FreezePeriods.List(project, nil)); period != nil {
		s.one(c.FreezePeriods.Get(x, project, period.ID))
	}
	if deployment := first(x, s, c.Deployments.List(project, &gitlabci.ListDeploymentsOptions{Sort: gitlabci.SortDesc})); deployment != nil {
		s.one(c.Deployments.Get(x, project, deployment.ID))
		first(x, s, c.Deployments.ListMergeRequests(project, deployment.ID, nil))
	}
}

func (s *survey) readMergeRequests(x ctx, project gitlabci.Project) {
	c := s.client
	if mr := first(x, s, c.MergeRequests.List(project, nil)); mr != nil {
		s.one(c.MergeRequests.Get(x, project, mr.IID))
		first(x, s, c.MergeRequests.ListForCommit(project, mr.SHA, nil))
		first(x, s, c.Pipelines.ListForMergeRequest(project, mr.IID, nil))
	}
	if car := first(x, s, c.MergeTrains.List(project, nil)); car != nil {
		s.one(c.MergeTrains.Get(x, project, car.MergeRequest.IID))
	}
}

type projectOrGroup interface {
	gitlabci.VariableOwner
	gitlabci.HookOwner
	gitlabci.ProtectedEnvironmentOwner
}

func (s *survey) readOwned(x ctx, owner projectOrGroup) {
	c := s.client
	s.readVariables(x, owner)
	if hook := first(x, s, c.Hooks.List(owner, nil)); hook != nil {
		s.one(c.Hooks.Get(x, owner, hook.ID))
		first(x, s, c.Hooks.ListEvents(owner, hook.ID, nil))
	}
	if protected := first(x, s, c.ProtectedEnvironments.List(owner, nil)); protected != nil {
		s.one(c.ProtectedEnvironments.Get(x, owner, protected.Name))
	}
}

func (s *survey) readVariables(x ctx, owner gitlabci.VariableOwner) {
	if variable := first(x, s, s.client.Variables.List(owner, nil)); variable != nil {
		s.one(s.client.Variables.Get(x, owner, variable.ID()))
	}
}
