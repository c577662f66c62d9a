-- Trips with one change of plane. The view claims a trip from Oslo to Lima, which no airline sells.
CREATE TABLE airport (code VARCHAR PRIMARY KEY, city VARCHAR);
CREATE TABLE first_leg (flight VARCHAR PRIMARY KEY, origin VARCHAR, hub VARCHAR);
CREATE TABLE second_leg (flight VARCHAR PRIMARY KEY, hub VARCHAR, destination VARCHAR);

INSERT INTO airport VALUES
    ('LIM', 'Lima'), ('LIN', 'Lima'), ('MXP', 'Milan'), ('JFK', 'New York');
INSERT INTO first_leg VALUES
    ('A1', 'Oslo', 'Paris'), ('A2', 'Oslo', 'Paris'), ('A3', 'Oslo', 'Zurich'),
    ('A4', 'Madrid', 'Bogota');
INSERT INTO second_leg VALUES
    ('B1', 'Paris', 'LIN'), ('B2', 'Zurich', 'LIN'), ('B3', 'Paris', 'JFK'),
    ('B4', 'Bogota', 'LIM'), ('B5', 'Zurich', 'MXP');

CREATE VIEW trips AS
SELECT DISTINCT origin, city
FROM first_leg
JOIN second_leg USING (hub)
JOIN airport ON code = destination;
