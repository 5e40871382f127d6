package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/graphql"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// jobGraphQuery asks for what REST lacks. It names the project by id, since GraphQL
// knows no former path, and the pipeline by iid, since the id finds no child pipeline.
const jobGraphQuery = `query GitlabciJobGraph($project: ID!, $iid: ID!, $after: String) {
  projects(ids: [$project], first: 1) { nodes { pipeline(iid: $iid) {
    stages { nodes { name } }
    jobs(first: 100, after: $after) {
      pageInfo { hasNextPage endCursor }
      nodes { id schedulingType queuedAt needs { pageInfo { hasNextPage } nodes { name } } }
    }
  } } }
}`

type (
	graphQLName struct{ Name string }

	graphQLPipeline struct {
		Stages graphql.Connection[graphQLName]
		Jobs   graphql.Connection[graphQLJob]
	}

	graphQLJob struct {
		ID             graphql.ID
		SchedulingType string
		QueuedAt       time.Time
		Needs          graphql.Connection[graphQLName]
	}
)

// readJobGraphs reads a pipeline's graph, and those below it that can be on its path.
// One that GitLab refuses is left empty.
func (c *Client) readJobGraphs(ctx context.Context, project Project, top *Pipeline) (*jobGraph, error) {
	tree := c.newTreeReader()
	root := tree.node(project, top.ID)
	root.Pipeline = top
	nodes, err := tree.walk(ctx, root, walk{follows: hasRun, parts: func(n *treeNode) parts {
		// On an older server, a trigger job does not give the ids by which GraphQL finds its pipeline.
		unnamed := n != root && (n.Pipeline.IID == 0 || n.Pipeline.ProjectID == 0)
		// No attempt ever leaves these lists, so their pages need not overlap.
		return parts{pipeline: unnamed, jobs: true, triggers: true, retried: true, perPage: paging.MaxPerPage}
	}})
	if err != nil {
		return nil, err
	}

	graphs := map[int64]*jobGraph{}
	var reading sync.WaitGroup
	for _, n := range nodes {
		graph := new(jobGraph)
		if graphs[n.id] = graph; isRefusedPipeline(n.Err) {
			n.Err = nil
		} else if n.Err == nil {
			reading.Go(func() { graph.jobs, n.Err = tree.client.addEdges(ctx, n.Pipeline, n.allJobs()) })
		}
	}
	reading.Wait()
	for _, graph := range graphs {
		for _, job := range graph.jobs {
			if down := job.DownstreamPipeline; down != nil {
				job.downstream = graphs[down.ID]
			}
		}
	}
	return graphs[top.ID], cmp.Or(errorsOf(nodes)...)
}

// isRefusedPipeline reports a 403 or a 404 that is not a proxy's page.
func isRefusedPipeline(err error) bool {
	refusal, ok := errors.AsType[*APIError](err)
	return ok && !refusal.isWebPage() && (errors.Is(err, ErrForbidden) || errors.Is(err, ErrNotFound))
}

// addEdges joins the jobs from REST with their edges from GraphQL. REST was asked
// first, so GraphQL knows every job that REST has given.
func (c *Client) addEdges(ctx context.Context, pipeline *Pipeline, jobs []*Job) ([]*graphJob, error) {
	if len(jobs) == 0 {
		return nil, nil
	}
	stages, edges, err := c.readJobEdges(ctx, pipeline)
	if err != nil {
		return nil, err
	}

	graph := make([]*graphJob, len(jobs))
	for i, job := range jobs {
		edge, stage := edges[job.ID], slices.IndexFunc(stages, func(s *graphQLName) bool { return s.Name == job.Stage })
		if edge == nil || stage < 0 || edge.SchedulingType != "stage" && !edge.Needs.Whole() {
			return nil, errs.New(ErrUnexpectedResponse, "GraphQL does not say what job %d of pipeline %d waits for", job.ID, pipeline.ID)
		}
		graph[i] = &graphJob{Job: job, stage: stage}
		graph[i].setQueued(edge.QueuedAt)
		// A job that is older than scheduling types goes by its needs if it has any.
		if graph[i].byNeeds = edge.SchedulingType == "dag" || edge.SchedulingType == "" && len(edge.Needs.Nodes) > 0; !graph[i].byNeeds {
			continue
		}
		if !edge.Needs.Last() {
			return nil, errs.New(ErrTooLarge, "job %d of pipeline %d has more than 100 needs", job.ID, pipeline.ID)
		}
		for _, need := range edge.Needs.Nodes {
			graph[i].needs = append(graph[i].needs, need.Name)
		}
	}
	return graph, nil
}

// readJobEdges returns a pipeline's stages in running order, and its jobs by id.
func (c *Client) readJobEdges(ctx context.Context, pipeline *Pipeline) (stages []*graphQLName, jobs map[int64]*graphQLJob, err error) {
	variables := map[string]any{
		"project": graphql.NewID("Project", strconv.FormatInt(pipeline.ProjectID, 10)), "iid": strconv.FormatInt(pipeline.IID, 10),
	}
	jobs = map[int64]*graphQLJob{}
	for followed, ok := (graphql.Trail{}), true; ok; {
		var data struct {
			Projects graphql.Connection[struct{ Pipeline graphQLPipeline }]
		}
		if err := c.GraphQL(ctx, jobGraphQuery, variables, &data); err != nil {
			return nil, nil, err
		}
		page := orZero(data.Projects.First()).Pipeline
		if !page.Stages.Whole() || !page.Jobs.Whole() {
			break
		}
		for _, job := range page.Jobs.Nodes {
			jobs[job.ID.Number()] = job
		}
		if page.Jobs.Last() {
			return page.Stages.Nodes, jobs, nil
		}
		variables["after"], ok = page.Jobs.Next(followed)
	}
	return nil, nil, errs.New(ErrUnexpectedResponse, "GraphQL does not give all the stages and jobs of pipeline %d", pipeline.ID)
}
