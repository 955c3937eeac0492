package petab

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
)

// tables is a problem as its files state it, without the model. Version 1 is read into the experiments of version 2.
type tables struct {
	config *config

	parameters   []*parameter
	parameterOf  map[string]*parameter
	observables  []*observable
	observableOf map[string]*observable
	conditions   map[string][]change
	experimentOf map[string]*experiment
	measurements []*measurement
	// aliases has the model's id for each name that the mapping table gives.
	aliases map[string]string

	// changeCount counts the changes of all experiments.
	changeCount int

	notes []string
}

// note tells the user of a way in which the study differs from the problem.
func (p *tables) note(format string, args ...any) {
	const most = 20
	if message := fmt.Sprintf(format, args...); len(p.notes) < most && !slices.Contains(p.notes, message) {
		p.notes = append(p.notes, message)
	}
}

// measurement is a row of the measurement table.
type measurement struct {
	row
	observable  *observable
	experiment  *experiment
	time, value float64
	// overrides has a number or a parameter for each placeholder of the observable.
	overrides [2][]string
}

func readTables(c *config, files *folder) (*tables, error) {
	p := &tables{config: c}
	steps := []func(*folder) error{
		p.readMappings, p.readParameters, p.readObservables, p.readConditions, p.readExperiments, p.readMeasurements,
	}
	for _, step := range steps {
		if err := step(files); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (p *tables) readMappings(files *folder) error {
	rows, err := p.readRows(files, p.config.mappings, []string{"petabEntityId", "modelEntityId"})
	if err != nil {
		return err
	}
	p.aliases = map[string]string{}
	for _, r := range rows {
		id, err := r.id("petabEntityId")
		if err != nil {
			return err
		}
		if _, seen := p.aliases[id]; seen {
			return r.fault("the petabEntityId %q stands twice; keep one row", id)
		}
		p.aliases[id] = r.get("modelEntityId")
	}
	return nil
}

// modelID returns the id in the model of what the tables call by a name.
func (p *tables) modelID(name string) string { return cmp.Or(p.aliases[name], name) }

func (p *tables) readMeasurements(files *folder) error {
	required := []string{"observableId", "time", "measurement"}
	if p.config.version == 1 {
		required = append(required, "simulationConditionId")
	}
	experiment := pick(p.config.version, "preequilibrationConditionId", "experimentId")
	rows, err := p.readRows(files, p.config.measurements, required, experiment)
	if err != nil {
		return err
	}
	if len(rows) == 0 {
		return p.config.measurements[0].at.fault("the measurement table has no rows; give it some")
	}
	for _, r := range rows {
		m, err := p.readMeasurement(r)
		if err != nil {
			return err
		}
		p.measurements = append(p.measurements, m)
	}
	return nil
}

func (p *tables) readMeasurement(r row) (*measurement, error) {
	id := r.get("observableId")
	m := &measurement{row: r, observable: p.observableOf[id]}
	var errs [3]error
	m.time, errs[0] = r.number("time")
	m.value, errs[1] = r.number("measurement")
	m.experiment, errs[2] = p.experimentFor(r)
	switch err, model := cmp.Or(errs[:]...), r.get("modelId"); {
	case err != nil:
		return nil, err
	case m.observable == nil:
		return nil, r.fault("the observableId %q is not in the observable table; %s",
			id, suggest(id, p.observableOf, "add it there"))
	case p.config.version == 2 && model != "" && model != p.config.modelID:
		return nil, r.fault("the modelId is %q, but the model is %q; write that, or leave the cell empty",
			model, p.config.modelID)
	case !valid.Finite(m.value):
		return nil, r.fault("the measurement is infinite; remove the row")
	case m.value <= 0 && m.observable.logarithmic():
		return nil, r.fault("the measurement is %v, but the noise of %q is in its logarithm; "+
			"remove the row, or change the noise", m.value, id)
	case m.time < m.experiment.start():
		return nil, r.fault("the time %v is before the start of the experiment, %v; remove the row",
			m.time, m.experiment.start())
	}
	return m, m.readOverrides()
}

func (m *measurement) readOverrides() error {
	for k, column := range overrideColumns {
		cells, wanted := m.list(column), len(m.observable.placeholders[k])
		if wanted == 0 && m.observable.repeats(k, cells) {
			continue
		}
		if len(cells) != wanted {
			return m.fault("the row has %d %s, but %q has %d placeholders for them; give one for each, with a semicolon between",
				len(cells), column, m.observable.id, wanted)
		}
		for _, cell := range cells {
			if v, isNumber := parseNumber(cell); math.IsInf(v, 0) || !isNumber && !identifier.MatchString(cell) {
				return m.fault("the %s have %q; give a finite number or a parameter's id", column, cell)
			}
		}
		m.overrides[k] = cells
	}
	return nil
}
