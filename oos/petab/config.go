package petab

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/assim/assim/internal/text"
)

// reference is the name of a file, and the place that names it.
type reference struct {
	path string
	at   place
}

// config is the YAML file of a problem.
type config struct {
	file    string
	version int
	// modelID is empty in version 1.
	modelID string
	model   reference

	parameters, conditions, experiments, observables, measurements, mappings []reference
}

// entry is a key of a YAML mapping, with its value.
type entry struct {
	key   string
	value *yaml.Node
	at    place
}

// readConfig walks the nodes of the YAML file. That gives each fault its line, and never expands an alias more than once.
func readConfig(file string, data []byte) (*config, error) {
	c, whole := &config{file: file}, place{file: file}
	if len(data) > maxConfigBytes {
		return nil, whole.limit("the file has more than %d MiB; give the YAML file that lists the problem's tables",
			maxConfigBytes>>20)
	}
	var document yaml.Node
	if err := yaml.Unmarshal(data, &document); err != nil {
		return nil, whole.fault("%w; correct the YAML", err)
	}
	if len(document.Content) == 0 {
		return nil, whole.fault("the file is empty; give the YAML file that lists the problem's tables")
	}
	entries, err := c.entries(document.Content[0], "the file")
	if err != nil {
		return nil, err
	}
	if err := c.readVersion(entries); err != nil {
		return nil, err
	}
	if err := c.readEntries(entries); err != nil {
		return nil, err
	}
	switch {
	case c.model.path == "":
		return nil, whole.fault("there is no model; name an SBML file under %s", pick(c.version, "sbml_files", "model_files"))
	case len(c.parameters) == 0:
		return nil, whole.fault("there is no parameter table; name one under %s",
			pick(c.version, "parameter_file", "parameter_files"))
	case len(c.observables) == 0:
		return nil, whole.fault("there is no observable table; name one under observable_files")
	case len(c.measurements) == 0:
		return nil, whole.fault("there is no measurement table; name one under measurement_files")
	}
	return c, nil
}

// pick returns what holds in a version of PEtab.
func pick[T any](version int, first, second T) T {
	if version == 1 {
		return first
	}
	return second
}

func followAlias(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func (c *config) entries(n *yaml.Node, what string) ([]entry, error) {
	if n = followAlias(n); isNull(n) {
		return nil, nil
	}
	if n.Kind != yaml.MappingNode {
		return nil, place{c.file, n.Line}.fault("%s is not a mapping; write it as lines of key: value", what)
	}
	var entries []entry
	seen := map[string]bool{}
	for pair := range slices.Chunk(n.Content, 2) {
		e := entry{pair[0].Value, followAlias(pair[1]), place{c.file, pair[0].Line}}
		if seen[e.key] {
			return nil, e.at.fault("the key %q stands twice; keep one", e.key)
		}
		seen[e.key], entries = true, append(entries, e)
	}
	return entries, nil
}

func (c *config) readVersion(entries []entry) error {
	k := slices.IndexFunc(entries, func(e entry) bool { return e.key == "format_version" })
	if k < 0 {
		return place{file: c.file}.fault("there is no format_version; write format_version: 1 or format_version: 2.0.0")
	}
	switch major, _, _ := strings.Cut(entries[k].value.Value, "."); major {
	case "1":
		c.version = 1
	case "2":
		c.version = 2
	default:
		return entries[k].at.unsupported("the format_version is %q; give a problem of version 1 or 2", entries[k].value.Value)
	}
	return nil
}

var (
	// ignoredKeys do not bear on the fit.
	ignoredKeys = []string{"format_version", "id", "name", "description", "$schema", "visualization_files"}
	knownKeys   = []string{
		"parameter_file", "parameter_files", "condition_files", "experiment_files", "observable_files", "measurement_files",
		"mapping_files", "sbml_files", "model_files", "problems", "extensions", "visualization_files",
	}
)

func (c *config) readEntries(entries []entry) error {
	lists := map[string]*[]reference{
		"parameter_file": &c.parameters, "parameter_files": &c.parameters, "condition_files": &c.conditions,
		"experiment_files": &c.experiments, "observable_files": &c.observables, "measurement_files": &c.measurements,
		"mapping_files": &c.mappings,
	}
	for _, e := range entries {
		var err error
		switch {
		case c.version == 1 && e.key == "experiment_files":
			err = e.at.fault("version 1 has no experiment_files; write format_version: 2.0.0")
		case lists[e.key] != nil:
			*lists[e.key], err = c.references(e)
		case e.key == "sbml_files":
			err = c.readModelList(e)
		case e.key == "model_files":
			err = c.readModelMap(e)
		case e.key == "problems":
			err = c.readProblems(e)
		case e.key == "extensions":
			err = c.checkExtensions(e)
		case !slices.Contains(ignoredKeys, e.key):
			err = e.at.fault("the key %q is not of PEtab; %s", e.key, text.Suggest(e.key, knownKeys, "remove it"))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// references reads a file's name, or a list of them.
func (c *config) references(e entry) ([]reference, error) {
	nodes := []*yaml.Node{e.value}
	if e.value.Kind == yaml.SequenceNode || isNull(e.value) {
		nodes = e.value.Content
	}
	var files []reference
	for _, n := range nodes {
		at := place{c.file, n.Line}
		if n = followAlias(n); n.Kind != yaml.ScalarNode || n.Value == "" {
			return nil, at.fault("%s has something that is not a file's name; list only names", e.key)
		}
		files = append(files, reference{n.Value, at})
	}
	return files, nil
}

const oneModel = "a problem with several models is not supported; fit each by itself, or join them in one SBML file"

func (c *config) readProblems(e entry) error {
	switch {
	case e.value.Kind != yaml.SequenceNode || len(e.value.Content) == 0:
		return e.at.fault("problems is not a list of problems; begin its first key with a dash")
	case len(e.value.Content) > 1:
		return e.at.unsupported(oneModel)
	}
	entries, err := c.entries(e.value.Content[0], "the problem")
	if err != nil {
		return err
	}
	if slices.ContainsFunc(entries, func(inner entry) bool { return inner.key == "problems" }) {
		return e.at.fault("the problem has problems of its own; list its files directly")
	}
	return c.readEntries(entries)
}

func (c *config) readModelList(e entry) error {
	files, err := c.references(e)
	switch {
	case len(files) > 1:
		return e.at.unsupported(oneModel)
	case len(files) == 1:
		c.model = files[0]
	}
	return err
}

func (c *config) readModelMap(e entry) error {
	models, err := c.entries(e.value, e.key)
	switch {
	case len(models) == 0:
		return err
	case len(models) > 1:
		return e.at.unsupported(oneModel)
	}
	c.modelID = models[0].key
	fields, err := c.entries(models[0].value, "the model")
	for _, field := range fields {
		switch value := field.value.Value; {
		case field.key == "location":
			c.model = reference{value, field.at}
		case field.key == "language" && !strings.EqualFold(value, "sbml"):
			return field.at.unsupported("the model's language is %q; export it as SBML", value)
		}
	}
	return err
}

// checkExtensions passes only those that say that the problem means the same without them.
func (c *config) checkExtensions(e entry) error {
	if e.value.Kind == yaml.SequenceNode && len(e.value.Content) == 0 {
		return nil
	}
	extensions, err := c.entries(e.value, e.key)
	if err != nil {
		return err
	}
	optional := map[*yaml.Node]bool{}
	for _, extension := range extensions {
		if optional[extension.value] {
			continue
		}
		fields, err := c.entries(extension.value, "the extension")
		if err != nil {
			return err
		}
		notRequired := func(field entry) bool {
			return field.key == "required" && strings.EqualFold(field.value.Value, "false")
		}
		if !slices.ContainsFunc(fields, notRequired) {
			return extension.at.unsupported("the extension %q is not supported; "+
				"if the problem holds without it, mark it required: false", extension.key)
		}
		optional[extension.value] = true
	}
	return nil
}
