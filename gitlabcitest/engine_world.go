package gitlabcitest

import (
	"crypto/rand"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

const (
	defaultBranch = "main"
	branchPrefix  = "refs/heads/"
	tagPrefix     = "refs/tags/"
	defaultRef    = branchPrefix + defaultBranch
)

// The engine's files are the model. They follow GitLab's own processing, and know
// nothing of routes or of the forms on the wire.

// world is all that the server stores. Its lists are in order of id.
type world struct {
	url, storageURL string
	signature       string // what object storage wants to see in a query
	byteOffset      bool
	now             time.Time
	lag             time.Duration
	tasks           []task // in the order in which they fall due

	users             []*userState
	groups            []*groupState
	projects          []*projectState
	instanceVariables []*variableState
	jobs              map[int64]*jobState
	jobTokens         map[string]*jobState
	hooks             []*hookState
	outbox            []event
	bodies            eventBodies

	lastPipelineID, lastJobID, lastScheduleID, lastTriggerID int64
	lastEnvironmentID, lastDeploymentID                      int64
	lastHookID, lastDeliveryID                               int64
	lastMergeRequestID, lastVersionID, lastCarID             int64
	finishedDeployments                                      int
}

type userState struct {
	id          int64
	name, token string
}

func (u *userState) email() string { return u.name + "@example.com" }

func (u *userState) isAdmin() bool { return u.id == 1 }

func (u *userState) isAdminOr(owner *userState) bool { return u.isAdmin() || u == owner }

type groupState struct {
	id        int64
	path      string
	variables []*variableState
}

type projectState struct {
	id           int64
	path         string
	config       []Job
	workflowName string
	refs         []string                // in full
	heads        map[string]*commitState // by full ref
	commits      []*commitState
	refStatuses  map[string]string // by full ref
	hidden       bool
	allowlist    []*projectState
	created      time.Time

	lastIID, lastDeploymentIID int64

	pipelines    []*pipelineState
	schedules    []*scheduleState
	triggers     []*triggerState
	variables    []*variableState
	environments []*environmentState
	deployments  []*deploymentState

	mergeRequests []*mergeRequestState
	cars          []*carState
}

type pipelineState struct {
	id, iid    int64
	project    *projectState
	name       string
	ref        string // in full
	source     gitlabci.Source
	status     gitlabci.Status
	yamlErrors string
	user       *userState
	variables  []pipelineVariable
	inputs     map[string]any
	schedule   *scheduleState
	commit     *commitState
	beforeSHA  string
	duration   *time.Duration
	deleted    bool

	upstream    *pipelineState
	trigger     *jobState // nil if a script started it with its job token
	tokenJob    *jobState // the job of that script
	downstreams []*pipelineState

	jobs    []*jobState          // with every attempt
	latest  map[string]*jobState // by name
	order   []string             // the names, each after all that it may wait for; no external ones
	changed bool                 // a job has moved since the last processing

	created, updated, started, finished time.Time
}

type jobState struct {
	id         int64
	spec       *Job
	pipeline   *pipelineState
	attempt    int
	status     gitlabci.Status
	moves      int // how often the status has been set
	reason     gitlabci.FailureReason
	user       *userState
	token      string
	confirmed  bool // it needs no play and no delay, being a retry of this job alone
	summarized bool // its tests are in the pipeline's summary
	downstream *pipelineState
	deployment *deploymentState
	variables  map[string]string // those given to a play
	external   *externalState    // set if another system reported it

	artifactsGone, artifactsKept bool
	archive                      []byte // made when first asked for

	created, queued, started, finished, erased time.Time
}

func newWorld(url, storageURL, adminToken string, now time.Time) *world {
	w := &world{
		url: url, storageURL: storageURL, signature: newToken(""), now: now,
		jobs: map[int64]*jobState{}, jobTokens: map[string]*jobState{},
		// Apart, so that an id of the wrong kind finds nothing in a small test.
		lastPipelineID: 1000, lastJobID: 5000, lastScheduleID: 100, lastTriggerID: 200,
		lastEnvironmentID: 300, lastDeploymentID: 7000, lastHookID: 400, lastDeliveryID: 9000,
		lastMergeRequestID: 500, lastVersionID: 600, lastCarID: 700,
	}
	w.addUser("root", adminToken)
	return w
}

func newToken(prefix string) string { return prefix + rand.Text() }

func (w *world) addUser(name, token string) {
	w.users = append(w.users, &userState{id: int64(len(w.users) + 1), name: name, token: token})
}

func (w *world) addProject(fullPath string, config []Job) {
	for inner := fullPath; path.Dir(inner) != "."; inner = path.Dir(inner) {
		if w.groupOf(inner) == nil {
			w.groups = append(w.groups, &groupState{id: int64(len(w.groups) + 1), path: path.Dir(inner)})
		}
	}
	w.projects = append(w.projects, &projectState{
		id: int64(len(w.projects) + 1), path: fullPath, config: config, created: w.now,
		refs: []string{defaultRef}, heads: map[string]*commitState{}, refStatuses: map[string]string{},
	})
}

func (w *world) project(pathOrID string) *projectState {
	return find(w.projects, func(p *projectState) bool { return names(pathOrID, p.id, p.path) })
}

func (w *world) group(pathOrID string) *groupState {
	return find(w.groups, func(g *groupState) bool { return names(pathOrID, g.id, g.path) })
}

// groupOf returns the group that a project or a subgroup is directly in.
func (w *world) groupOf(fullPath string) *groupState {
	return find(w.groups, func(g *groupState) bool { return strings.EqualFold(g.path, path.Dir(fullPath)) })
}

func names(given string, id int64, name string) bool {
	return given == strconv.FormatInt(id, 10) || strings.EqualFold(given, name)
}

// fullRefs returns the branch, the tag, or both, that name stands for.
func (p *projectState) fullRefs(name string) []string {
	return filter(p.refs, func(ref string) bool { return ref == name || shortRef(ref) == name })
}

// allJobs returns every attempt in the pipelines of a short ref, or in all if that is empty.
func (p *projectState) allJobs(ref string) (jobs []*jobState) {
	for _, pipeline := range p.pipelines {
		if ref == "" || ref == shortRef(pipeline.ref) {
			jobs = append(jobs, pipeline.jobs...)
		}
	}
	return jobs
}

func shortRef(full string) string {
	return strings.TrimPrefix(strings.TrimPrefix(full, branchPrefix), tagPrefix)
}

func (p *pipelineState) isTag() bool { return strings.HasPrefix(p.ref, tagPrefix) }

func (p *pipelineState) isChild() bool { return p.source == gitlabci.SourceParentPipeline }

// countsFor reports whether the pipeline's result counts as that of the ref with this short name.
func (p *pipelineState) countsFor(ref string) bool { return shortRef(p.ref) == ref && p.countsAsCI() }

// countsAsCI is false for a child, a Web IDE terminal, a scan and the like.
func (p *pipelineState) countsAsCI() bool {
	return !slices.Contains([]gitlabci.Source{
		gitlabci.SourceParentPipeline, gitlabci.SourceWebIDE, gitlabci.SourceOnDemandDASTScan, gitlabci.SourceOnDemandDASTValidation,
		gitlabci.SourceSecurityOrchestrationPolicy, gitlabci.SourceContainerRegistryPush, gitlabci.SourceDuoWorkflow,
		gitlabci.SourcePipelineExecutionPolicySchedule,
	}, p.source)
}

func (p *pipelineState) latestJobs() []*jobState {
	return filter(p.jobs, func(j *jobState) bool { return !j.isRetried() })
}

// tree is the pipeline, and then those below it as far as follow allows.
func (p *pipelineState) tree(follow func(*pipelineState) bool) []*pipelineState {
	tree := []*pipelineState{p}
	for _, down := range p.downstreams {
		if follow(down) {
			tree = append(tree, down.tree(follow)...)
		}
	}
	return tree
}

// withChildren is the pipeline and its current child pipelines, at any depth.
func (p *pipelineState) withChildren() []*pipelineState {
	return p.tree(func(down *pipelineState) bool { return down.isChild() && !down.trigger.isRetried() })
}

// isBuild reports whether the job is one for a runner.
func (j *jobState) isBuild() bool { return j.external == nil && !j.spec.isTrigger() }

func (j *jobState) isRetried() bool { return j.pipeline.latest[j.spec.Name] != j }

func (j *jobState) needs() []*jobState {
	return convert(j.spec.Needs, func(name string) *jobState { return j.pipeline.latest[name] })
}

func (j *jobState) ranToEnd() bool { return isAny(j.status, success, failed) }

func (w *world) groupsAbove(p *projectState) []*groupState {
	return filter(w.groups, func(g *groupState) bool { return strings.HasPrefix(p.path, g.path+"/") })
}
