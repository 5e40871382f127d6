package gitlabcitest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

// Job describes a job that a pipeline runs.
type Job struct {
	// Stages run in the order in which they first appear; the default is "test".
	Name, Stage string
	// Log is the whole raw log. It appears line by line over Duration.
	Log string
	// Queued is the wait for a runner, and Duration the run; 0 is at once.
	Queued, Duration time.Duration
	// A Manual job holds up the later stages, unless it has AllowFailure too.
	Fail, AllowFailure, Manual bool
	// FailTimes makes only that many attempts fail, so that a retry can succeed.
	FailTimes int
	// FailureReason is by default script_failure.
	FailureReason gitlabci.FailureReason
	// Coverage is a percentage; 0 is none.
	Coverage float64

	// Artifacts maps paths to contents. They are kept if the job succeeds.
	Artifacts map[string]string
	// Executables lists the paths among Artifacts that have the run bit.
	Executables []string
	// Tests make up the job's suite in the pipeline's test report.
	Tests []Test

	// Child makes this a trigger job, for a child pipeline of these jobs.
	Child []Job
	// Downstream makes this a trigger job, for a pipeline on that project's main.
	Downstream gitlabci.Project
	// Detached lets a trigger job succeed once it has fired. Otherwise it ends as
	// its pipeline does, like one with "strategy: depend".
	Detached bool
}

func (j *Job) isTrigger() bool { return len(j.Child) > 0 || j.Downstream != "" }

// Test is one case in a test report.
type Test struct {
	Name, Classname, File string
	// Status is by default success.
	Status   gitlabci.TestStatus
	Output   string
	Duration time.Duration
}

// Pipeline describes a pipeline that is there before the test begins.
type Pipeline struct {
	// Ref is by default main, Source push, and CreatedAt now.
	Name, Ref string
	Source    gitlabci.Source
	CreatedAt time.Time
	// Jobs have been running since CreatedAt. The project's own play no part.
	Jobs []Job
	// Status is for a pipeline without Jobs. It is by default success, or failed
	// if there are YAMLErrors.
	Status     gitlabci.Status
	YAMLErrors string
}

// AddProject makes a private project, with a branch main, whose pipelines run
// these jobs, stage by stage. The groups in its path come into being with it.
// Without jobs it refuses to start a pipeline, as GitLab does.
func (s *Server) AddProject(path string, jobs ...Job) gitlabci.Project {
	s.withWorld(func(w *world) {
		if !strings.Contains(path, "/") || slices.Contains(strings.Split(path, "/"), "") || w.project(path) != nil {
			panic(fmt.Sprintf("gitlabcitest: project path %q is taken, or not of the form group/name", path))
		}
		w.addProject(path, cloneJobs(jobs))
	})
	return gitlabci.Project(path)
}

// cloneJobs fills in defaults, and guards against changes by the caller.
func cloneJobs(jobs []Job) []Job {
	jobs = slices.Clone(jobs)
	for i := range jobs {
		j := &jobs[i]
		if j.Name == "" || slices.ContainsFunc(jobs[:i], func(other Job) bool { return other.Name == j.Name }) {
			panic(fmt.Sprintf("gitlabcitest: job name %q is empty or used twice", j.Name))
		}
		j.Stage = cmp.Or(j.Stage, "test")
		j.Artifacts, j.Executables = maps.Clone(j.Artifacts), slices.Clone(j.Executables)
		j.Tests, j.Child = slices.Clone(j.Tests), cloneJobs(j.Child)
	}
	return jobs
}

// AddBranch gives a project another branch.
func (s *Server) AddBranch(project gitlabci.Project, name string) {
	s.withProject(project, func(_ *world, p *projectState) { p.refs = append(p.refs, branchPrefix+name) })
}

// AddTag gives a project a tag.
func (s *Server) AddTag(project gitlabci.Project, name string) {
	s.withProject(project, func(_ *world, p *projectState) { p.refs = append(p.refs, tagPrefix+name) })
}

// AddPipeline puts a pipeline in a project's history, and returns its id. Ids
// rise from call to call, so add the oldest first.
func (s *Server) AddPipeline(project gitlabci.Project, pipeline Pipeline) (id int64) {
	if len(pipeline.Jobs) > 0 && (pipeline.Status != "" || pipeline.YAMLErrors != "") {
		panic("gitlabcitest: a pipeline with Jobs takes its status from them")
	}
	s.withProject(project, func(w *world, p *projectState) { id = w.addPastPipeline(p, pipeline).id })
	return id
}

// AddUser makes a user who is no administrator, but may do all else in every
// project, and returns that user's access token.
func (s *Server) AddUser(username string) (token string) {
	token = newToken("glpat-")
	s.withWorld(func(w *world) { w.addUser(username, token) })
	return token
}

// Hide makes a project answer 404 to everyone, as one that they may not read.
// Trigger jobs still start pipelines in it.
func (s *Server) Hide(project gitlabci.Project) {
	s.withProject(project, func(_ *world, p *projectState) { p.hidden = true })
}

// JobToken returns a job's CI_JOB_TOKEN. It works while the job runs, on the
// routes that take one, in the job's project and those that allow it.
func (s *Server) JobToken(jobID int64) (token string) {
	s.withWorld(func(w *world) {
		job := w.jobs[jobID]
		if job == nil {
			panic(fmt.Sprintf("gitlabcitest: no job %d", jobID))
		}
		if job.token == "" {
			job.token = newToken("glcbt-")
			w.jobTokens[job.token] = job
		}
		token = job.token
	})
	return token
}

// AllowJobTokens lets the job tokens of one project into another.
func (s *Server) AllowJobTokens(from, into gitlabci.Project) {
	s.withProject(into, func(w *world, p *projectState) { p.allowlist = append(p.allowlist, w.mustProject(from)) })
}

func (s *Server) withProject(project gitlabci.Project, f func(*world, *projectState)) {
	s.withWorld(func(w *world) { f(w, w.mustProject(project)) })
}

func (w *world) mustProject(project gitlabci.Project) *projectState {
	p := w.project(string(project))
	if p == nil {
		panic(fmt.Sprintf("gitlabcitest: no project %q", project))
	}
	return p
}
