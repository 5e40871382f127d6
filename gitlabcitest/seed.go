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
	// SHA is by default the newest commit of Ref. One that the project does not have
	// yet becomes that, as if it had been pushed.
	SHA string
}

// MergeRequest describes a merge request from Branch into main.
type MergeRequest struct {
	Branch string
	// MergedResults runs its pipelines on a temporary merge commit, whose SHA is not
	// the one that was pushed.
	MergedResults bool
	// BranchPipelines makes each push start the branch's own pipeline too. The merge
	// request's pipeline then comes a step later, and takes its place.
	BranchPipelines bool
	// Title is by default the name of the branch.
	Title string
}

// AddProject makes a private project, with a branch main, whose pipelines run
// these jobs, stage by stage. The groups in its path come into being with it.
// Without jobs it refuses to start a pipeline, as GitLab does.
func (s *Server) AddProject(path string, jobs ...Job) gitlabci.Project {
	s.withWorld(func(w *world) {
		if !strings.Contains(path, "/") || slices.Contains(strings.Split(path, "/"), "") || w.project(path) != nil {
			panic(fmt.Sprintf("gitlabcitest: project path %q is taken, or not of the form group/name", path))
		}
		w.addProject(path, prepareJobs(jobs))
	})
	return gitlabci.Project(path)
}

// SetWorkflowName is GitLab's workflow:name, which names the project's pipelines
// from now on. In it, $[[ inputs.name ]] stands for an input of the pipeline, and
// $NAME or ${NAME} for one of the variables that it was started with.
func (s *Server) SetWorkflowName(project gitlabci.Project, name string) {
	s.withProject(project, func(_ *world, p *projectState) { p.workflowName = name })
}

// AddBranch gives a project another branch.
func (s *Server) AddBranch(project gitlabci.Project, name string) {
	s.withProject(project, func(_ *world, p *projectState) { p.addRef(branchPrefix + name) })
}

// AddTag gives a project a tag.
func (s *Server) AddTag(project gitlabci.Project, name string) {
	s.withProject(project, func(_ *world, p *projectState) { p.addRef(tagPrefix + name) })
}

// Push makes a new commit on a branch, and returns its SHA. It makes the branch
// too if there is none. The commit's pipeline starts after the lag, if there is
// one; a project without jobs gets no pipeline. For a branch with an open merge
// request, see [Server.AddMergeRequest].
func (s *Server) Push(project gitlabci.Project, branch string) (sha string) {
	if branch = strings.TrimPrefix(branch, branchPrefix); branch == "" {
		panic("gitlabcitest: Push needs the name of a branch")
	}
	s.withProject(project, func(w *world, p *projectState) {
		commit := w.nextCommit(p, branchPrefix+branch, "")
		w.pushCommit(p, branchPrefix+branch, commit)
		sha = commit.sha
	})
	return sha
}

// AddMergeRequest opens a merge request from a branch into main, and makes the
// branch if there is none. It gets a pipeline if the branch has been pushed to, and
// then one for each [Server.Push]. Under [WithLag] the merge request shows a push's
// commit one step later, and its pipeline a step after that. Until then it shows
// those of the push before, as GitLab does.
func (s *Server) AddMergeRequest(project gitlabci.Project, mr MergeRequest) (iid int64) {
	mr.Branch = strings.TrimPrefix(mr.Branch, branchPrefix)
	mr.Title = cmp.Or(mr.Title, mr.Branch)
	s.withProject(project, func(w *world, p *projectState) {
		if mr.Branch == "" || mr.Branch == defaultBranch || p.openMergeRequest(branchPrefix+mr.Branch) != nil {
			panic(fmt.Sprintf("gitlabcitest: a merge request needs a Branch that is not main and has none open yet, not %q", mr.Branch))
		}
		iid = w.addMergeRequest(p, mr).iid
	})
	return iid
}

// AddPipeline puts a pipeline in a project's history, and returns its id. Ids
// rise from call to call, so add the oldest first.
func (s *Server) AddPipeline(project gitlabci.Project, pipeline Pipeline) (id int64) {
	if len(pipeline.Jobs) > 0 && (pipeline.Status != "" || pipeline.YAMLErrors != "") {
		panic("gitlabcitest: a pipeline with Jobs takes its status from them")
	}
	pipeline.Jobs = prepareJobs(pipeline.Jobs)
	s.withProject(project, func(w *world, p *projectState) {
		w.runInPast(cmp.Or(pipeline.CreatedAt, w.now), func() { id = w.addPastPipeline(p, pipeline).id })
	})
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
	s.withJob(jobID, func(w *world, job *jobState) {
		if job.token == "" {
			job.token = newToken("glcbt-")
			w.jobTokens[job.token] = job
		}
		token = job.token
	})
	return token
}

// JobVariables returns the variables that a job got from being played, which no
// route shows. A retry keeps those of the attempt before, and a trigger job has none.
func (s *Server) JobVariables(jobID int64) (variables map[string]string) {
	s.withJob(jobID, func(_ *world, job *jobState) { variables = maps.Clone(job.variables) })
	return variables
}

// AllowJobTokens lets the job tokens of one project into another.
func (s *Server) AllowJobTokens(from, into gitlabci.Project) {
	s.withProject(into, func(w *world, p *projectState) { p.allowlist = append(p.allowlist, w.mustProject(from)) })
}

func (s *Server) withProject(project gitlabci.Project, f func(*world, *projectState)) {
	s.withWorld(func(w *world) { f(w, w.mustProject(project)) })
}

func (s *Server) withJob(jobID int64, f func(*world, *jobState)) {
	s.withWorld(func(w *world) {
		if w.jobs[jobID] == nil {
			panic(fmt.Sprintf("gitlabcitest: no job %d", jobID))
		}
		f(w, w.jobs[jobID])
	})
}

func (w *world) mustProject(project gitlabci.Project) *projectState {
	p := w.project(string(project))
	if p == nil {
		panic(fmt.Sprintf("gitlabcitest: no project %q", project))
	}
	return p
}
